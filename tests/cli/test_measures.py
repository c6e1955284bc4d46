import json

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from PIL import Image

from rhorule import load, load_series, row_keywords, simulate, sweep
from rhorule.analysis.drawing.plots import plot_table
from rhorule.analysis.studies import realizations
from rhorule.analysis.studies.running import progress
from rhorule.cli import main

SMALL = "--n 100 --S 0.5 --T 1.5 --generations 30 --window 10 --seed 1"
POINT = {"n": 100, "S": 0.5, "T": 1.5}
CODE = """
import networkx as nx
import rhorule

def twice(model):
    return 2 * model.cooperation

def ring(seed, size=12):
    return nx.cycle_graph(size)

def mine(player, report=0, report_every=0, series=0, model=0, out=0):
    return int(report + report_every + series + model + out == 10)

class Cooling(rhorule.RhoModel):
    def __init__(self, cooling=0.9, **kwargs):
        super().__init__(**kwargs)
        self.cooling = cooling

    def step(self):
        self.rho *= self.cooling
        super().step()
"""


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my.py").write_text(CODE)

    def run(line, status=0):
        found = main(line.split())
        out, err = capsys.readouterr()
        assert found == status, err
        return err if status else out

    return run


def test_run_and_sweep_report_the_same_and_share_a_folder(command):
    flags = f"{SMALL} --report clusters --report my.py:twice --report-every 5 --realizations 2"
    printed = json.loads(command(f"run {flags} --json --out one"))
    assert "clusters_mean" in command(f"sweep {flags} --series --out two --summary means.csv")
    assert_frame_equal(load("one"), load("two"))
    assert_frame_equal(load_series("one"), load_series("two"))
    means = pd.read_csv("means.csv").iloc[0]
    expected = {"mean": means["twice_mean"], "sem": means["twice_sem"]}
    assert printed["reports"]["twice"] == pytest.approx(expected)
    assert json.loads(command(f"run {flags} --json --out two")) == printed


def test_a_stored_run_is_played_again_only_for_its_final_state(command, tmp_path, monkeypatch):
    flags = f"{SMALL} --report clusters --report-every 4 --realizations 2 --out d --plot a.png"
    first = command(f"run {flags} --csv first.csv --strategies first.txt")
    played, attempt = [], realizations.attempt_batch
    monkeypatch.setattr(
        realizations, "attempt_batch", lambda *a, **k: played.append(a) or attempt(*a, **k)
    )
    assert command(f"run {flags.replace('--seed 1', '')} --csv again.csv") == first and not played
    command(f"run {flags} --strategies again.txt")
    assert len(played) == 1 and len(pd.read_parquet("d/_series")) == 2
    for suffix in ("csv", "txt"):
        assert (tmp_path / f"again.{suffix}").read_text() == (
            tmp_path / f"first.{suffix}"
        ).read_text()
    run = simulate(
        **POINT, generations=30, rng=1, model_reporters=["clusters"], report_every=4, window=10
    )
    assert list(pd.read_csv("first.csv")["clusters_rng_1"]) == list(run.series["clusters"])


def test_ctrl_c_leaves_the_series_so_far_and_a_checkpoint(command, tmp_path, monkeypatch):
    def interrupt(bar, more):
        if more:
            raise KeyboardInterrupt

    monkeypatch.setattr(progress.tqdm, "update", interrupt)
    line = "run --n 100 --mutation 0.1 --engine agents --generations 1e6 --seed 1 --report clusters"
    err = command(f"{line} --csv part.csv --plot part.png --out d", 130)
    table = pd.read_csv("part.csv", converters={"cooperation": float})
    assert f"up to generation {len(table) - 1}" in err and (tmp_path / "part.png").exists()
    whole = simulate(n=100, mutation=0.1, engine="agents", generations=len(table), rng=1)
    assert list(table["cooperation"]) == list(whole.cooperation[:-1])
    assert len(list(tmp_path.glob("d/_checkpoints/*"))) == 1


def test_models_and_network_functions_are_flags(command):
    flags = "--model my.py:Cooling --network my.py:ring --size 9 --generations 3 --seed 1"
    command(f"sweep {flags} --cooling 0.5,1 --realizations 1 --workers 1 --report rho --out d")
    assert list(load("d")["reported_rho"]) == pytest.approx([0.3 / 8, 0.3])
    printed = json.loads(command(f"run {flags} --cooling 0.5 --json --animate film.gif"))
    assert (printed["players"], printed["engine"]) == (9, "agents")
    assert printed["x_star"] == load("d")["x_star"][0] and Image.open("film.gif").n_frames > 1


def test_own_parameters_keep_their_flags(command, tmp_path):
    flags = "--rule my.py:mine --rho 1 --n 9 --generations 2 --engine agents --workers 1"
    own = "--report 1 --report-every 2 --series 3"
    assert "x* = 1.0" in command(f"run {flags} {own} --model 3 --out 1")
    command(f"sweep {flags} {own} --model 3,4 --realizations 1 --out d")
    assert list(load("d")["x_star"]) == [0, 1] and not (tmp_path / "1").exists()
    (tmp_path / "s.toml").write_text('rule = "my.py:mine"\nseries = 3\nreport = [1, 2]')
    command(f"sweep s.toml {flags.partition('mine ')[2]} --report-every 5 --realizations 1 --out e")
    assert list(load("e")["x_star"]) == [0, 1]


def test_code_early_in_a_list_brings_its_flags(command):
    flags = "--n 9 --generations 1 --engine agents --workers 1 --out d"
    command(f"sweep --network my.py:ring,lattice --size 7 {flags}")
    assert set(load("d")["size"].dropna()) == {7}


def test_a_list_of_points_is_swept_and_drawn(command, tmp_path):
    points = [{"S": k / 10, "T": 1.5 - k / 10} for k in range(6)]
    pd.DataFrame(points).to_csv("points.csv", sep=";", decimal=",")
    command("sweep --series points.csv --n 36 --generations 9 --seed 1 --report clusters --out d")
    expected = sweep(
        {"points": points, "n": 36}, generations=9, seed=1, model_reporters=["clusters"]
    )
    assert_frame_equal(load("d"), expected)
    for more in ["--column clusters", "--kind series --column clusters --log --where S=0,0.1"]:
        assert command(f"plot d {more}").strip().endswith("d.png")
    assert "did you mean 'clusters'" in command("plot d --column cluster", 2)
    assert "same file" in command("sweep points.csv --csv points.csv", 2)


def test_a_game_brings_its_flags_and_columns(command):
    flags = "--n 16 --generations 5 --seed 1 --engine agents --workers 1 --realizations 1"
    command(f"sweep --game loners,donation --b 1.2,1.5 --r 0.1,0.2 {flags} --out d")
    table = load("d")
    assert list(table["share_L"].notna()) == list(table["game"] == "loners")
    for _, row in table.iterrows():
        assert simulate(**row_keywords(row), engine="agents").x_star == row["x_star"]
    (ax,) = plot_table(table[table["game"] == "donation"]).axes
    assert ax.get_xlabel() == "r"
    command(f"run --game donation --r 0.2 {flags} --out one")
    assert list(load("one")["S"]) == [-0.2]
    assert "leave out S" in command(f"sweep --game loners --S 0.2 {flags}", 2)

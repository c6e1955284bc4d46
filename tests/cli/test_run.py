import json
import os
import signal
import subprocess
import sys

import networkx as nx
import pandas as pd
import pytest
from PIL import Image

from rhorule import simulate, summarize, sweep
from rhorule.cli import COMMANDS, main

SMALL = "run --n 100 --S 0.5 --T 1.5 --generations 30"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(line):
        status = main(line.split())
        return status, *capsys.readouterr()

    return command


@pytest.mark.parametrize("more", ["", "--workers 1", "--engine agents --workers 2"])
def test_it_prints_what_a_sweep_gives(run, more):
    status, out, _ = run(f"{SMALL} --realizations 4 --seed 1 --json {more}")
    table = sweep({"n": 100, "S": 0.5, "T": 1.5}, realizations=4, generations=30, seed=1)
    found, expected = json.loads(out), summarize(table).iloc[0]
    assert status == 0
    assert [one["x_star"] for one in found["runs"]] == table["x_star"].tolist()
    assert (found["x_star"], found["sem"]) == pytest.approx((expected["mean"], expected["sem"]))
    assert (found["players"], found["edges"]) == (100, 400)


def test_an_unseeded_run_tells_the_seed_that_repeats_it(run):
    _, out, _ = run(SMALL)
    seed = int(out.split("seed ")[1])
    assert run(f"{SMALL} --seed {seed}")[1] == out
    assert f"x* = {simulate(n=100, S=0.5, T=1.5, generations=30, rng=seed).x_star:.5f}" in out


def test_values_work_as_typed(run):
    _, out, _ = run("run --n 1e2 --S -.7 --P -1e-1 --T 4/3 --self-play --generations 5 --json")
    found = json.loads(out)
    given = [found["parameters"][name] for name in ("n", "S", "P", "T", "self_play")]
    assert given == [100, -0.7, -0.1, 4 / 3, True]
    assert found["sem"] is None


def test_files(run):
    files = "--csv x.csv --plot x.png --snapshot last.png --animate x.gif"
    assert run(f"{SMALL} --realizations 2 --seed 1 {files}")[0] == 0
    series = pd.read_csv("x.csv", index_col="generation")
    first = simulate(n=100, S=0.5, T=1.5, generations=30, rng=1)
    assert series["rng_1"].tolist() == pytest.approx(first.cooperation.tolist(), abs=1e-15)
    assert series["cooperation"].tolist() == pytest.approx(series.iloc[:, 1:].mean(axis=1).tolist())
    for name, kind in (("x.png", "PNG"), ("last.png", "PNG"), ("x.gif", "GIF")):
        with Image.open(name) as image:
            assert image.format == kind


def test_node_names_are_kept_and_stay_text(run):
    nx.write_graphml(nx.path_graph(["Zoë", "=1+1", "c"]), "net.graphml")
    run("run --network net.graphml --initial 111 --generations 2 --strategies out.csv")
    assert pd.read_csv("out.csv").to_numpy().tolist() == [["Zoë", 1], ["'=1+1", 1], ["c", 1]]


def test_a_rule_from_a_file_with_its_own_flag(run, tmp_path):
    (tmp_path / "mine.py").write_text("def always(player, side=0):\n    return side\n")
    line = f"{SMALL} --rule mine.py:always --rho 1 --engine agents --json"
    assert json.loads(run(f"{line} --side 1")[1])["x_star"] == 1
    assert "did you mean 'side'" in run(f"{line} --sid 1")[2]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run --rho 1.5", "rho=1.5 is outside [0, 1]"),
        ("run --rho nan", "not a finite number"),
        ("run --S -inf", "not a finite number"),
        ("run --rho 0,3", "not a number"),
        ("run --n 1000", "961 or 1024"),
        ("run --n 4", "distinct neighbours"),
        ("run --network barabasi-albert --degree 5", "odd"),
        ("run --generations 10 --window 20", "longer than the run"),
        ("run --rule morran", "did you mean 'moran'"),
        ("run --rhoo 1", "did you mean '--rho'"),
        ("run --n 1e12", "too large"),
        ("run --n 9e8 --engine agents", "GB of memory"),
        ("run --realizations 0", "at least 1"),
        ("run --workers many", "not a number"),
        ("run --seed -1", "not a seed"),
        ("run --network missing.edges", "missing.edges"),
        ("run --csv nowhere/x.csv", "no folder nowhere"),
        ("run --plot x.doc", "must end in"),
        ("run --rho", "expected one argument"),
        ("rum", "did you mean 'run'"),
        ("reproduce fig5", "fig5"),
        ("reproduce --scale standart", "did you mean 'standard'"),
        ("validate --generations 0", "at least 1"),
    ],
)
def test_bad_input_gets_one_line(run, line, message):
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_help_loads_no_heavy_library():
    code = (
        "import contextlib, sys; from rhorule.cli import main\n"
        f"for command in {list(COMMANDS)}:\n"
        "    with contextlib.suppress(SystemExit): main([command, '--help'])\n"
        "print({'mesa', 'pandas', 'numba', 'matplotlib', 'networkx', 'solara'} & set(sys.modules))"
    )
    out = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert out.count("usage: rhorule") == len(COMMANDS)
    assert out.endswith("set()\n")


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_ctrl_c_ends_a_long_run_quietly():
    simulate(n=9, generations=1)  # compiles
    line = "run --S 0.5 --T 1.5 --n 1e6 --generations 1e7 --realizations 2"
    code = (  # in a pipe the bar would first show after ten seconds
        "import sys; from rhorule.analysis.studies.running import progress;"
        " progress._pause = lambda: 0.1; from rhorule.cli import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", code, *line.split()]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        try:
            assert process.stderr.read(8).strip() == b"running"  # the progress bar
            process.send_signal(signal.SIGINT)
            err = process.communicate(timeout=60)[1].decode()
        finally:
            process.kill()
    assert process.returncode == 130
    assert err.endswith("rhorule: interrupted\n")
    assert "Traceback" not in err

"""`fixation` counts the runs of a sweep, whatever the workers and however often it is stopped."""

import json
import os
import shutil

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from scipy.stats import binomtest

import rhorule
from rhorule import InputError, fixation
from rhorule.analysis.drawing.plots import plot_fixation
from rhorule.analysis.fixation import counting, folder
from rhorule.analysis.fixation.ledger import Span, gaps, with_span
from rhorule.analysis.fixation.probabilities import wilson
from rhorule.analysis.fixation.request import COLUMNS
from rhorule.analysis.studies.notices import StudyNotice
from rhorule.cli import main
from rhorule.model.runs.fixation import Tally

POINT = {"network": "complete", "n": 4, "update": "death-birth", "selection": 0.3}
GRID = POINT | {"S": [-0.5, 0.5]}
FLAGS = ["fixation", "--quiet", *(f"--{name}={value}" for name, value in POINT.items())]
AGENTS = {"engine": "agents", "workers": 1, "seed": 1}


@pytest.fixture
def played(monkeypatch):
    """The runs of each task."""
    tasks, tally = [], counting.tally
    monkeypatch.setattr(counting, "tally", lambda *given: tasks.append(given[2]) or tally(*given))
    return tasks


def test_the_runs_are_those_of_a_sweep():
    table = fixation(GRID, runs=30, generations=200, seed=3)
    start = {"initial": "single-mutant"}
    runs = rhorule.sweep(GRID | start, 30, 200, seed=3, engine="agents", workers=1)
    parameters = list(runs)[: list(runs).index("generations")]
    assert list(table) == [*parameters, *COLUMNS]
    assert_frame_equal(table[parameters], runs[parameters][::30].reset_index(drop=True))
    shares = (runs["ending"] == "all C").groupby(runs["S"]).mean()
    assert table["probability"].tolist() == shares.tolist()
    assert_frame_equal(table, fixation(GRID, 30, 200, 3, "agents", workers=1))


def test_runs_agree_with_the_chain():
    exact, runs = fixation(GRID, exact=True), fixation(GRID, runs=100_000, seed=1)
    assert list(exact) == list(runs) and exact[["runs", "seed"]].isna().all(axis=None)
    assert (abs(runs["probability"] - exact["probability"]) < 4 * runs["sem"]).all()
    assert np.allclose(runs["updates"], exact["updates"], rtol=0.03)


@pytest.mark.parametrize(("hits", "runs"), [(0, 1), (1, 1), (0, 10**7), (3, 10**7), (40, 100)])
def test_the_interval_is_wilsons(hits, runs):
    assert wilson(hits, runs) == pytest.approx(binomtest(hits, runs).proportion_ci(0.95, "wilson"))


def test_unfinished_runs_are_no_extinctions():
    with pytest.warns(StudyNotice, match="unfinished after 1 generations") as caught:
        short = fixation(POINT, runs=1000, generations=1, seed=1).iloc[0]
    assert caught[0].filename == __file__
    whole = fixation(POINT, runs=1000, seed=1).iloc[0]
    assert short.probability < whole.probability < short.probability + short.unfinished
    assert short.ci_low < whole.ci_low and whole.ci_high < short.ci_high


def test_the_start_is_a_single_mutant_unless_one_is_given():
    def starts(parameters):
        return fixation(parameters, runs=1)["start_share"].tolist()

    assert starts(POINT) == starts([POINT]) == starts(pd.DataFrame([POINT])) == [0.25]
    assert starts(POINT | {"x0": 0.5}) == starts([POINT | {"x0": 0.5}]) == [0.5]
    assert starts(POINT | {"initial": [[1, 1, 1, 0]]}) == [0.75]
    with pytest.raises(InputError, match="point 1: other points have their own start"):
        starts([POINT | {"x0": 0.5, "S": 0}, POINT])


def test_files_give_the_same_table(tmp_path):
    expected = fixation(GRID, runs=50, seed=2)
    pd.DataFrame(GRID).to_csv(tmp_path / "points.csv", index=False)
    assert_frame_equal(fixation(tmp_path / "points.csv", runs=50, seed=2), expected)
    study = tmp_path / "study.toml"
    study.write_text('points = "points.csv"\nrealizations = 50\nseed = 2\n')
    assert_frame_equal(fixation(study), expected)
    study.write_text(study.read_text() + "[parameters]\nx0 = 0.5\n")
    assert fixation(study, runs=3)[["runs", "start_share"]].values.tolist() == [[3, 0.5]] * 2
    with pytest.raises(InputError, match="leave out realizations"):
        fixation(study, exact=True)
    for line, cause in {
        "window = 5": "no window",
        "runs = 5": "as realizations",
        'report = ["clusters"]': "leave out report",
        "n = ": "not valid TOML",
    }.items():
        study.write_text(line)
        with pytest.raises(InputError, match=cause):
            fixation(study)


def copier(player, exact=0):
    return player.random_neighbor().strategy


def named_like_a_column(player, probability=0.5):
    return player.random_neighbor().strategy


@pytest.mark.parametrize(
    ("parameters", "arguments", "cause"),
    [
        (POINT, {"runs": 0}, "at least 1"),
        (POINT, {"runs": 10**13}, "the limit is 1,000,000,000,000"),
        (POINT | {"mutation": [0, 0.1]}, {}, "no strategy is ever fixed"),
        (POINT | {"n": [4, 17]}, {"exact": True}, "up to 16 players"),
        (POINT, {"exact": "yes"}, "neither true nor false"),
        (POINT, {"workers": 1, "scheduler": "none"}, "leave out workers"),
        ({"rule": rhorule.rule(imitative=True)(named_like_a_column)}, {}, "'probability' is a col"),
        *(
            (POINT, {"exact": True, name: 1}, f"leave out {name}")
            for name in ("runs", "generations", "seed", "engine", "workers", "out", "scheduler")
        ),
    ],
)
def test_refusals_come_before_any_run(parameters, arguments, cause, played):
    with pytest.raises(InputError, match=cause):
        fixation(parameters, **arguments)
    assert not played


def test_a_users_parameter_may_be_called_exact():
    given = {"network": "complete", "n": 3, "rho": 1, "rule": rhorule.rule(imitative=True)(copier)}
    assert fixation(given | {"exact": [1, 2]}, runs=2, **AGENTS)["exact"].tolist() == [1, 2]


def test_spans_merge_in_any_order_and_count_once():
    ledger = ()
    for start in (4, 0, 8, 4, 2):
        ledger = with_span(ledger, Span(start, start + 2, Tally(1, 1, 0, 5)))
    assert ledger == (Span(0, 6, Tally(3, 3, 0, 15)), Span(8, 10, Tally(1, 1, 0, 5)))
    assert list(gaps(ledger, 11)) == [range(6, 8), range(10, 11)]


def test_the_table_is_the_same_on_any_workers(monkeypatch):
    expected = fixation(GRID, runs=2000, seed=1, workers=1)
    monkeypatch.setattr(counting, "_GROWTH", 2)
    assert_frame_equal(fixation(GRID, runs=2000, seed=1, workers=3), expected)


def test_the_table_is_the_same_on_a_cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    options |= {"dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        table = fixation(GRID, runs=5000, seed=1, scheduler=client, out=tmp_path)
    assert_frame_equal(table, fixation(GRID, runs=5000, seed=1))


def test_a_folder_takes_more_runs_and_points(tmp_path, played):
    seed = fixation(POINT | {"S": 0.5}, runs=300, out=tmp_path).attrs["seed"]
    for runs, missing in ((500, 200 + 500), (500, 0), (100, 200), (500, 0)):
        played.clear()
        table = fixation(GRID, runs=runs, out=tmp_path)
        assert sum(map(len, played)) == missing
        assert_frame_equal(table, fixation(GRID, runs=runs, seed=seed))
    points = json.loads((tmp_path / folder.NAME).read_text())["points"]
    assert [[span[:2] for span in point["spans"]] for point in points] == [[[0, 500]]] * 2


def test_a_study_that_was_stopped_or_killed_carries_on(tmp_path, monkeypatch):
    stopped, killed, tally = tmp_path / "stopped", tmp_path / "killed", counting.tally

    def stall(point, seed, runs, generations, engine, check):
        while point.S > 0:
            check()
        return tally(point, seed, runs, generations, engine, check)

    def stop(done, total):
        if done == 500:
            shutil.copytree(stopped, killed, ignore=shutil.ignore_patterns(".lock"))
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt, match="repeat this"):
        patch.setattr(counting, "tally", stall)
        patch.setattr(folder.Folder, "save_if_due", folder.Folder.save)
        fixation(GRID, runs=500, seed=1, workers=1, out=stopped, progress=stop)
    for out in (stopped, killed):
        reports = []
        table = fixation(GRID, runs=500, out=out, progress=lambda *x, to=reports: to.append(x))
        assert (reports[0], reports[-1]) == ((500, 1000), (1000, 1000))
        assert_frame_equal(table, fixation(GRID, runs=500, seed=1))


def test_a_folder_refuses_another_study(tmp_path):
    edges, out = tmp_path / "edges.csv", tmp_path / "out"
    edges.write_text("source,target,weight\na,b,1\nb,c,2\n")
    point = {"network": str(edges), "weights": True, "update": "death-birth"}

    def refused(cause, **arguments):
        with pytest.raises(InputError, match=cause):
            fixation(point, runs=4, out=out, **AGENTS | arguments)

    fixation(point, runs=2, out=out, **AGENTS)
    content = (out / folder.NAME).read_text()
    refused("it has seed=1, not 2", seed=2)
    refused("it has generations=10000, not 50", generations=50)
    for other in ("a,b,1\nb,c,3\n", "a,b,1\nb,c,2\na,c,1\n"):
        edges.write_text("source,target,weight\n" + other)
        refused(r"edges\.csv' has changed")
    assert (out / folder.NAME).read_text() == content
    for damaged in (content[:-9], "[]", "", content.replace("[[0, 2,", "[[0, 3,")):
        (out / folder.NAME).write_text(damaged)
        refused("is damaged")
    (out / folder.NAME).write_text('{"format_version": 2}')
    refused("upgrade")


def test_a_graph_with_other_weights_is_another_point(tmp_path):
    graph = nx.star_graph(3)
    point = {"network": graph, "weights": True, "update": "death-birth"}
    fixation(point, runs=20, out=tmp_path, **AGENTS)
    graph.edges[0, 1]["weight"] = 9
    assert_frame_equal(fixation(point, 20, out=tmp_path, **AGENTS), fixation(point, 20, **AGENTS))


def test_sweeps_and_fixation_refuse_each_others_folders(tmp_path):
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    fixation(POINT, runs=1, out=ours)
    rhorule.sweep(POINT, 1, 2, out=theirs, engine="agents")
    with pytest.raises(InputError, match="holds a sweep"):
        fixation(POINT, out=theirs)
    with pytest.raises(InputError, match="holds ours but no"):
        fixation(POINT, out=tmp_path)
    with pytest.raises(InputError, match=r"holds fixation\.json"):
        rhorule.sweep(POINT, out=ours)
    with pytest.raises(InputError, match="not a stored study"):
        rhorule.load(ours)


def test_a_failure_loses_no_other_point_and_changed_code_is_refused(tmp_path):
    source = tmp_path / "rules.py"
    code = (
        "from rhorule import rule\n@rule(imitative=True)\ndef copy(player, k=1):\n"
        "    1 / k\n    return player.random_neighbor().strategy\n"
    )
    source.write_text(code)
    grid = {"network": "complete", "n": 3, "rho": 1, "rule": f"{source}:copy", "k": [0, 1]}
    with pytest.raises(ZeroDivisionError) as caught:
        fixation(grid, runs=5, out=tmp_path / "out", **AGENTS)
    notes = "\n".join(caught.value.__notes__)
    assert "line 4" in notes and "seed 1" in notes and "1 of 2 points failed" in notes
    assert caught.value.partial_table["k"].tolist() == [1]
    source.write_text(code.replace("1 / k", "k / 22"))
    os.utime(source, (1, 1))
    with pytest.raises(InputError, match="has changed since"):
        fixation(grid, runs=5, out=tmp_path / "out", **AGENTS)


def test_the_plot_has_the_interval_and_the_neutral_level():
    table = fixation(POINT | {"n": [3, 4, 5]}, runs=100, seed=1)
    (ax,) = plot_fixation(table).axes
    bars = [[y for _, y in bar] for bar in ax.collections[0].get_segments()]
    assert np.allclose(bars, table[["ci_low", "ci_high"]])
    (neutral,) = (line for line in ax.lines if line.get_label().startswith("neutral"))
    assert neutral.get_ydata().tolist() == [1 / 3, 1 / 4, 1 / 5]


def test_the_command_prints_writes_and_draws(tmp_path, capsys):
    csv, plot = tmp_path / "table.csv", tmp_path / "plot.svg"
    flags = ["--S", "-0.5,0.5", "--csv", str(csv)]
    assert main([*FLAGS, *flags, "--runs", "1e3", "--seed", "1", "--plot", str(plot)]) == 0
    expected, printed = fixation(GRID, runs=1000, seed=1), capsys.readouterr()
    assert_frame_equal(pd.read_csv(csv)[list(COLUMNS)], expected[list(COLUMNS)], check_dtype=False)
    assert printed.out.splitlines()[1].split()[:2] == ["-0.5", f"{expected.probability[0]:.4f}"]
    assert "1,000 runs a point with --seed 1" in printed.err and plot.stat().st_size
    assert main([*FLAGS, *flags, "--exact"]) == 0
    assert pd.read_csv(csv)["sem"].tolist() == [0, 0]
    assert main([*FLAGS, "--exact", "--runs", "5"]) == main([*FLAGS, "--plot", "plot.txt"]) == 2

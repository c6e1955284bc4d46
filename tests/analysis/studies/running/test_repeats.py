"""A folder of an earlier release takes new runs only if some of its own come out the same."""

import importlib
import json
import shutil
import sys
from pathlib import Path

import networkx as nx
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal

from rhorule import InputError, Player, RhoModel, load, load_series, sweep
from rhorule.analysis.studies.realizations import realize
from rhorule.analysis.studies.running import repeats
from rhorule.analysis.studies.storage import StudyNotice, manifest, parts
from rhorule.model.parameters import Parameters

pytestmark = pytest.mark.filterwarnings("error::rhorule.analysis.studies.storage.StudyNotice")

FIXTURES = Path(__file__).parents[3] / "fixtures"
RUNS = {"generations": 3, "seed": 5, "engine": "agents", "workers": 1}
REFUSAL = "holds a run that rhorule .* does not repeat"


def follow(player, level=0):
    return player.random_neighbor().strategy


def stay(player):
    return player.strategy


def ring(seed, n=9):
    return nx.cycle_graph(n)


class Moody(Player):
    def __init__(self, model, mood="calm"):
        super().__init__(model)


class Harsh(RhoModel):
    def __init__(self, **keywords):
        super().__init__(T=1.5, **keywords)


@pytest.fixture
def released(tmp_path, monkeypatch):
    """A copy of a folder that 0.2.0 wrote, and its code."""
    monkeypatch.syspath_prepend(FIXTURES)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    folder = shutil.copytree(FIXTURES / "study_v2_code", tmp_path / "released")
    yield folder, importlib.import_module("study_code")
    del sys.modules["study_code"]


@pytest.fixture
def repeated(monkeypatch):
    """The points that are repeated in this process from now on."""
    points, attempt_batch = [], repeats.attempt_batch

    def spy(batch, *more, **options):
        points.extend(batch)
        return attempt_batch(batch, *more, **options)

    monkeypatch.setattr(repeats, "attempt_batch", spy)
    return points


def age(folder, version="0.2.0"):
    content = json.loads((folder / manifest.NAME).read_text())
    del content["unchecked"]
    (folder / manifest.NAME).write_text(json.dumps(content | {"package_version": version}))


def spoil(folder, column="x_star", change=lambda x: x + 1, where=lambda row: True):
    """Store other values under a valid seal, as a faulty release would have."""
    for part in parts.find(folder / "_series" if column.endswith("[]") else folder):
        table = pq.read_table(part)
        rows = [r | {column: change(r[column])} if where(r) else r for r in table.to_pylist()]
        parts.write(part, manifest.read(folder).id, pa.Table.from_pylist(rows, table.schema))


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


def test_a_released_folder_is_checked_once_and_only_before_it_grows(released, repeated, tmp_path):
    folder, code = released
    before = contents(folder)
    assert_frame_equal(code.make(folder, 2), load(folder))
    assert not repeated and contents(folder) == before
    code.make(folder, 3)
    assert len(repeated) == 4
    assert_frame_equal(code.make(folder, 4), code.make(tmp_path / "new", 4), check_exact=True)
    assert_frame_equal(load_series(folder), load_series(tmp_path / "new"), check_exact=True)
    code.make(tmp_path / "new", 5)
    assert len(repeated) == 4 and manifest.read(folder).version == "0.2.0"


@pytest.mark.parametrize(
    ("column", "change", "measure"),
    [
        ("x_star", lambda x: 0.123, r"x_star = 0\.123 there, and 0\.\d+ now"),
        ("ending", lambda x: "frozen", "ending = 'frozen' there, and 'active' now"),
        ("ended_at", lambda x: 2, "ended_at = 2 there, and 6 now"),
        ("richest", lambda x: None, "richest = nan there"),
        ("share_L", lambda x: x + 1e-12, "share_L = "),
        ("richest[]", lambda x: [x[0], -1, *x[2:]], r"richest in generation 1 = -1\.0 there"),
    ],
)
def test_any_measure_that_differs_is_refused_and_nothing_changes(released, column, change, measure):
    folder, code = released
    spoil(folder, column, change, lambda row: (row["realization"], row["margin"]) == (1, 0.5))
    before = contents(folder)
    run = r"realization 1 \(rng=\d+\) of .*margin=0\.5.* has "
    with pytest.raises(InputError, match=f"{run}{measure}.*new folder"):
        code.make(folder, 3)
    assert contents(folder) == before and len(load(folder)) == len(code.make(folder, 2)) == 4


def test_a_reordered_dict_shows_in_the_runs_of_a_released_folder(released):
    folder, code = released
    code.ROWS = {name: code.ROWS[name] for name in "CDL"}
    with pytest.raises(InputError, match=REFUSAL):
        code.make(folder, 3)


@pytest.mark.parametrize("workers", ["processes", "Dask"])
def test_runs_are_repeated_on_the_studys_workers(released, repeated, workers, request):
    folder, code = released
    where = {"workers": 2}
    if workers == "Dask":
        cluster = request.getfixturevalue("local_cluster")(1)
        request.addfinalizer(cluster.close)
        where = {"workers": None, "scheduler": cluster.scheduler_address}
    spoil(folder, "richest[]", lambda x: [*x[:-1], -1])
    with pytest.raises(InputError, match="richest in generation 6 = -1"):
        code.make(folder, 3, **where)
    assert not repeated


@pytest.mark.parametrize(
    "code",
    [
        {"primary": follow},
        {"player": [[Moody] * 4 + [Player] * 5], "mood": "wild"},
        {"player": Moody, "network": nx.path_graph("abc"), "zealots": {"a": 1}, "x0": "C=0.6"},
        {"player": Moody, "rho": dict.fromkeys(range(9), 0.5)},
        {"model": Harsh},
        {"network": ring},
        {"model_reporters": {"mine": lambda model: model.generation}},
    ],
)
def test_all_kinds_of_code_are_checked_at_points_that_the_study_no_longer_lists(tmp_path, code):
    def study(**point):
        entries = {"points": [point], "n": 9} | code
        reporters = entries.pop("model_reporters", None)
        return sweep(entries, 1, **RUNS, model_reporters=reporters, out=tmp_path)

    study(S=0.5, update="async")
    age(tmp_path, "0.1.0")
    spoil(tmp_path, "ended_at")
    with pytest.raises(InputError, match=f"{REFUSAL}.*update=async.*S=0.5"):
        study(noise=0.2)
    spoil(tmp_path, "ended_at", lambda x: x - 1)
    study(noise=0.2)
    assert len(load(tmp_path)) == 2 and not manifest.read(tmp_path).unchecked


def test_a_folder_without_users_code_is_not_checked(tmp_path, repeated):
    sweep({"n": 9, "game": "donation"}, 1, **RUNS, model_reporters="clusters", out=tmp_path)
    age(tmp_path)
    sweep({"n": 9, "game": "donation"}, 2, **RUNS, model_reporters="clusters", out=tmp_path)
    assert not repeated


def test_a_few_runs_cover_each_value_and_both_ends_of_the_realizations(tmp_path, monkeypatch):
    grid = {"rule": follow, "level": [0, 1, 2], "update": ["sync", "async"], "T": [1, 2], "n": 9}
    sweep(grid, 3, **RUNS, out=tmp_path)
    age(tmp_path)
    runs = []
    monkeypatch.setattr(repeats, "check_run", lambda writer, run: runs.append(run.number))
    table = load(tmp_path)
    sweep(grid, 4, **RUNS, out=tmp_path)
    rows = table.iloc[[run // 4 * 3 + run % 4 for run in runs]]
    assert len(rows) == repeats.REPEATS
    assert list(rows[["level", "update", "T", "realization"]].nunique()) == [3, 2, 2, 3]


def test_code_that_the_study_lacks_stays_unchecked_until_it_is_given(tmp_path):
    sweep({"rule": [follow, stay], "n": 9}, 1, **RUNS, out=tmp_path)
    age(tmp_path)
    spoil(tmp_path, where=lambda row: "stay" in row["rule"])
    with pytest.warns(StudyNotice, match="1 of its settings could not be repeated"):
        sweep({"rule": follow, "n": 9}, 2, **RUNS, out=tmp_path)
    with pytest.raises(InputError, match=f"{REFUSAL}.*stay"):
        sweep({"rule": [follow, stay], "n": 9}, 2, **RUNS, out=tmp_path)


def test_a_run_that_fails_when_it_is_repeated_adds_nothing(tmp_path):
    def reading(player):
        return int(Path(answer).read_text())

    answer, grid = str(tmp_path / "answer"), {"rule": reading, "rho": 1, "n": 9}
    Path(answer).write_text("1")
    sweep(grid, 1, **RUNS, out=tmp_path / "out")
    age(tmp_path / "out")
    Path(answer).unlink()
    with pytest.raises(FileNotFoundError) as caught:
        sweep(grid, 2, **RUNS, out=tmp_path / "out")
    assert "nothing was added" in caught.value.__notes__[-1]
    assert not load(tmp_path / "out").attrs["partial"]


@pytest.mark.parametrize(("realizations", "keep_state"), [(3, False), (2, True)])
def test_the_run_command_mixes_nothing_either(tmp_path, realizations, keep_state):
    def run(count):
        point = Parameters(rule=follow, n=9)
        return realize(point, count, 3, 1, 5, "agents", 1, out=tmp_path, keep_state=keep_state)

    x_star = run(2).x_star
    age(tmp_path)
    spoil(tmp_path, "ended_at")
    with pytest.raises(InputError, match=REFUSAL):
        run(realizations)
    spoil(tmp_path, "ended_at", lambda x: x - 1)
    assert len(run(realizations).runs) == realizations and run(2).x_star == x_star

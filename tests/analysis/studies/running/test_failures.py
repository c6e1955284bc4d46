"""Exceptions in users' code: where they were, and that they cost no other run."""

import json
import threading
import time

import pytest
from pandas.testing import assert_frame_equal

from rhorule import InputError, Parameters, Player, load, simulate, sweep
from rhorule.analysis.studies import sweeps
from rhorule.analysis.studies.running.failures import Failures
from rhorule.analysis.studies.storage import StudyNotice
from rhorule.model.fast import batches
from rhorule.model.runs import run_batch
from rhorule.model.runs.error_notes import user_line

RUNS = {"realizations": 2, "generations": 3, "seed": 5}


def fragile_player():
    """A class that workers get by value, and its exception, which plain pickle cannot restore."""

    class Refusal(Exception):
        def __init__(self, what, why):
            super().__init__(f"{what} is {why}")
            self.why = why

    class Fragile(Player):
        def choose(self):
            if self.model.S == 0:
                raise Refusal("S", "zero")
            return super().choose()

    return Fragile, Refusal


def test_an_exception_keeps_its_type_and_names_line_seed_and_point():
    def parse(player, width=2):
        return json.loads("{")

    keywords = {"rule": parse, "rho": 1, "n": 9}
    for run in (
        lambda: simulate(**keywords, engine="agents", rng=7),
        lambda: list(run_batch([Parameters(**keywords)], 7, 3, 1, "agents")),
    ):
        with pytest.raises(json.JSONDecodeError) as caught:
            run()
        assert caught.value.__notes__ == [
            f"at {__file__}, line {parse.__code__.co_firstlineno + 1}, in parse:"
            ' return json.loads("{")',
            "in the run with seed 7 and S=-0.7, T=1.1, rho=1.0, rule=parse, n=9, width=2",
        ]


@pytest.mark.parametrize("file", ["/home/mine.py", "/env/site-packages/mine/rules.py"])
def test_a_frame_is_known_by_its_file_alone(file):
    with pytest.raises(ValueError) as caught:
        exec(compile("\n\njson.loads('{')", file, "exec"), {"json": json})
    frame = user_line(caught.value.with_traceback(caught.tb.tb_next))
    assert (frame.filename, frame.lineno) == (file, 3)


def test_an_exception_in_progress_is_not_put_down_to_the_run():
    with pytest.raises(ZeroDivisionError) as caught:
        simulate(rule=lambda player: 1, n=9, engine="agents", progress=lambda generation: 1 / 0)
    assert not hasattr(caught.value, "__notes__")


@pytest.fixture(params=["thread", "processes", "dask"])
def where(request):
    if request.param != "dask":
        yield {"workers": 1 if request.param == "thread" else 2}
        return
    distributed = pytest.importorskip("distributed")
    local_cluster = request.getfixturevalue("local_cluster")
    with local_cluster(1) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        yield {"scheduler": client}


def test_a_sweep_stores_its_other_runs_and_then_fails(tmp_path, where):
    player, refusal = fragile_player()
    grid, options = {"player": player, "n": 9}, RUNS | {"engine": "agents"}
    expected = sweep(grid | {"S": [-1, 1]}, **options, workers=1)
    for _ in range(2):  # the second time, only the failing runs are left
        with pytest.raises(refusal) as caught:
            sweep(grid | {"S": [-1, 0, 1]}, **options, out=tmp_path, **where)
        line, run, count = caught.value.__notes__
        assert (str(caught.value), caught.value.why) == ("S is zero", "zero")
        assert line.startswith(f"at {__file__}, line {player.choose.__code__.co_firstlineno + 2},")
        assert "seed 5 and S=0.0," in run
        assert count == f"2 of 6 runs failed; the other 4 are in {tmp_path}"
        assert_frame_equal(caught.value.partial_table, expected)
    with pytest.warns(StudyNotice, match="4 of 6"):
        assert_frame_equal(load(tmp_path), expected)


def test_a_failure_in_a_kernel_spares_the_rest_of_its_batch():
    def share(player, among=1):
        return player.strategy // among

    grid = {"rule": share, "among": 0, "n": 9}
    with pytest.raises(ZeroDivisionError, match="4 of 6 runs failed") as caught:
        sweep(grid | {"rho": [0, 0.99, 1]}, **RUNS, workers=1)
    assert "seed 5 and S=-0.7, T=1.1, rho=0.99," in caught.value.__notes__[-2]
    expected = sweep(grid | {"rho": 0}, **RUNS, engine="agents", workers=1)
    assert_frame_equal(caught.value.partial_table, expected)


def test_code_that_cannot_be_compiled_is_not_tried_for_every_run(monkeypatch):
    def own(player, level=0.5):
        return 1

    def refuse(points, *more):
        if points[0].has_user_code:
            tries.append(points)
            raise InputError("cannot be compiled", "rule")
        return play(points, *more)

    tries, play = [], batches.play
    monkeypatch.setattr(batches, "play", refuse)
    grid = {"rule": ["replicator", own], "level": [0.1, 0.2], "S": "0:1:5", "n": 9}
    with pytest.raises(InputError, match="20 of 30 runs failed; the other 10 finished"):
        sweep(grid, **RUNS, workers=1)
    assert len(tries) == 2  # with its batch, and alone


def test_a_long_study_tells_of_a_failure_before_it_ends(monkeypatch, caplog):
    def stubborn(player, fails=0):
        deadline = time.monotonic() + 60
        while not fails and not caplog.records and time.monotonic() < deadline:
            time.sleep(0.01)
        return 1 // (not fails)

    monkeypatch.setattr(sweeps, "_WARN_SECONDS", 0)
    with pytest.raises(ZeroDivisionError):
        grid = {"rule": stubborn, "fails": [-1, 0], "rho": 1, "n": 9}
        sweep(grid, **RUNS, engine="agents", workers=1)
    (record,) = caplog.records
    assert "the others go on: ZeroDivisionError" in record.message and "fails=-1" in record.message


class Prefixed(Exception):
    def __init__(self, text):
        super().__init__(f"bad: {text}")


@pytest.mark.parametrize(
    "error", [Prefixed("x"), KeyError("x"), OSError(2, "gone", "f"), ValueError(threading.Lock())]
)
def test_a_copy_has_the_type_message_and_notes(error):
    error.add_note("here")
    caller = Failures()
    assert caller.sift([Failures().pack(3, error), (4, 0.5, "active", 1)]) == [
        (4, 0.5, "active", 1)
    ]
    copy = caller.first()
    assert (type(copy), str(copy), copy.__notes__) == (type(error), str(error), ["here"])

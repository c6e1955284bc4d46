"""A run that begins without its kernel reports the same, whenever it is handed over."""

import copy
import math

import numba
import numpy as np
import pytest

from rhorule import FastRhoModel, Parameters, simulate, sweep
from rhorule.analysis import compiling
from rhorule.cli import main
from rhorule.model import checkpoints
from rhorule.model.fast import batches, kernel_engine
from rhorule.model.fast.core.generation import anyone_can_switch
from rhorule.model.fast.core.kernel_rules import RULES
from rhorule.model.fast.driver import drive
from rhorule.model.fast.interim_engine import InterimEngine
from rhorule.model.fast.kernel_engine import KernelEngine, KernelRun, Realization, SequentialEngine
from rhorule.model.fast.lanes.lane_engine import LanesEngine, NarrowLanesEngine
from rhorule.model.native import background, code_cache, jit, lacking, waiting
from rhorule.model.start import make_start

BUSY = {"S": 0.5, "T": 1.5, "rho": 0.3, "n": 100}
GRAPH = {"network": "erdos-renyi", "degree": 3, "update": "async", "zealots": 0.1}
BUILT_IN = ["mean_payoff", "switches", "cd_edges", "clusters"]
OWN = {"moves": lambda m: m.moves @ np.arange(m.n), "frozen": "frozen", "edges": "cd_edges"}


class Never:
    """A lack that is never worth the wait."""

    def lose(self, seconds): ...
    def compile_in_background(self): ...


@pytest.fixture
def ready_from(monkeypatch):
    """Make the kernels seem ready from a generation on. Return where interim engines began."""
    monkeypatch.delenv("RHORULE_WAIT_FOR_KERNELS")
    began, build = [], InterimEngine.__init__
    monkeypatch.setattr(InterimEngine, "__init__", lambda *x: began.append(x[2]) or build(*x))

    def choose(first, now=lambda: 0):
        class Lack(Never, lacking.Lacking):
            def __init__(self): ...
            def is_worth_waiting(self, seconds_ahead=0):
                return False

            def is_due(self):
                return now() >= first

        def if_ready(kind, runs, generation):
            return Lack() if generation < first else kind(runs[0].realization, runs, generation)

        monkeypatch.setattr(KernelEngine, "if_ready", classmethod(if_ready))
        monkeypatch.setattr(batches, "_FIRST_EPOCH", max(1, min(first, 16)))
        began.clear()
        return began

    return choose


def assert_same(one, other):
    assert (one.x_star, one.ending, one.ended_at) == (other.x_star, other.ending, other.ended_at)
    assert one.reports == other.reports
    assert one.series.equals(other.series) and one.players.equals(other.players)


@pytest.mark.parametrize("reporters", [None, BUILT_IN, OWN], ids=["plain", "built-in", "own"])
@pytest.mark.parametrize(
    ("setting", "ending"),
    [
        (BUSY, "active"),
        (BUSY | {"S": 0.9, "T": 0.5}, "all C"),
        (BUSY | {"S": 0.1, "T": 1.2, "rho": 0}, None),
        (BUSY | GRAPH | {"S": -0.9, "T": 1.9}, "frozen"),
    ],
)
def test_a_whole_run_does_not_show_when_it_was_handed_over(setting, ending, reporters, ready_from):
    given = setting | {"rng": 1, "model_reporters": reporters, "report_every": 2, "window": 2}
    with waiting.for_kernels():
        expected = simulate(generations=90, **given)
        # This one ends with its last switch, so it sees no generation without one.
        cut = simulate(generations=max(expected.ended_at, 2), **given)
    assert ending in (None, expected.ending)
    for first in (1, 3, expected.ended_at, math.inf):
        began = ready_from(first)
        assert_same(simulate(generations=90, **given), expected)
        assert began[0] == 0 and began[-1] < first
    assert_same(simulate(generations=len(cut.cooperation) - 1, **given), cut)


def test_a_sweep_is_the_same(ready_from):
    grid = BUSY | {"S": [-0.5, 0.5], "rho": [0, 0.3]}
    with waiting.for_kernels():
        expected = sweep(grid, 2, 40, seed=1, workers=1, model_reporters=BUILT_IN)
    began = ready_from(5)
    assert sweep(grid, 2, 40, seed=1, workers=1, model_reporters=BUILT_IN).equals(expected)
    assert began == [0] * 8


@pytest.mark.parametrize(("before", "after"), [(math.inf, 0), (0, math.inf)])
def test_a_checkpoint_resumes_in_the_other_engine(before, after, ready_from, monkeypatch):
    class Store(dict):
        load, save = dict.get, dict.__setitem__

    def stop(generation):
        raise KeyboardInterrupt

    monkeypatch.setattr(checkpoints, "SECONDS_BETWEEN_CHECKPOINTS", 0)
    given, store, seen = BUSY | {"rng": 1, "generations": 60, "model_reporters": OWN}, Store(), []
    ready_from(before)
    with pytest.raises(KeyboardInterrupt):
        simulate(**given, checkpoints=store, progress=stop)
    ready_from(after)
    resumed = simulate(**given, checkpoints=store, progress=seen.append)
    assert seen[0] > 1
    assert_same(resumed, simulate(**given, engine="agents"))


def test_a_model_is_the_same_step_by_step(ready_from):
    with waiting.for_kernels():
        expected = FastRhoModel(**BUSY, rng=1)
    played = [0]
    ready_from(7, lambda: played[0])
    model, names = FastRhoModel(**BUSY, rng=1), []
    for played[0] in range(10):
        for each in (model, expected):
            with waiting.for_kernels() if each is expected else np.errstate():
                if played[0] == 2:
                    each.change(T=1.7, rho=0.6)
                if played[0] == 4:
                    each.reset_rng(5)
                each.step()
        model = copy.deepcopy(model) if played[0] == 5 else model
        names.append(model._fast_engine.name)
        for name in ("strategies", "payoffs", "moves", "cd_edges", "frozen"):
            assert np.array_equal(getattr(model, name), getattr(expected, name))
    assert names == ["interim"] * 7 + ["stencil"] * 3


@pytest.mark.parametrize("network", [{}, GRAPH, {"network": "complete"}], ids=str)
def test_it_is_frozen_exactly_when_a_kernel_is(network, monkeypatch):
    # The players are not needed for this, and each rule would have its own program.
    monkeypatch.setattr("rhorule.model.fast.compiled_engine.CompiledEngine", lambda *x: x)
    monkeypatch.setattr(InterimEngine, "strategies", lambda self, lane=0: self._players[2])
    rng, answers = np.random.default_rng(1), set()
    for rule in RULES * 40:
        S, T = rng.choice([-1, -0.5, 0, 0.5, 1]), rng.choice([0, 0.5, 1, 2])
        rho = rng.choice([0.0, 0.5, 1.0]) if rng.random() < 0.8 else rng.integers(2, size=16) * 1.0
        point = Parameters(**network, n=16, S=S, T=T, rho=rho, rule=rule)
        realization = Realization(make_start(point, int(rng.integers(99))))
        run = KernelRun(realization, point, realization.start.strategies)
        kernel = SequentialEngine(realization, [run], 0)
        kernel.advance(int(rng.integers(1, 6)))
        run.strategies = kernel.strategies()
        assert InterimEngine(run, 0, Never()).frozen() == kernel.frozen()
        answers.add((kernel.frozen(), bool(np.ptp(run.strategies))))
    assert {(True, True), (False, True)} <= answers


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.delenv("RHORULE_WAIT_FOR_KERNELS")
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(kernel_engine, "_with_helpers", set())
    monkeypatch.setattr(lacking, "_lost", {})
    monkeypatch.setattr(lacking, "_processes", {})
    yield tmp_path / "rhorule"
    background.stop()


class Compiling(Exception):
    pass


@pytest.fixture
def no_kernels(empty_cache, monkeypatch):
    """As in a new process, with only the small kernels. Compiling another raises `Compiling`."""
    with waiting.for_kernels():
        simulate(game="loners", n=16, generations=1)  # This brings the driver of compiled players.
    small = {key: x for key, x in jit._kernels.items() if not jit._variants[key].is_large}
    monkeypatch.setattr(jit, "_kernels", small)
    compiled = jit.Variant.compiled

    def refuse(variant, *more):
        if variant.is_large:
            raise Compiling
        return compiled(variant, *more)

    monkeypatch.setattr(jit.Variant, "compiled", refuse)
    return empty_cache


def command(monkeypatch):
    """A short run, as a new process would make it."""
    monkeypatch.setattr(InterimEngine, "has_been_used", False)
    lacking._lost.clear()
    return simulate(**BUSY, generations=50, rng=1)


def test_a_repeated_command_gets_its_kernel(no_kernels, monkeypatch):
    done = []
    with pytest.raises(Compiling):
        while len(done) < 9:
            done.append(command(monkeypatch))
    assert len(done) > 3 and not waiting.in_background


def test_a_damaged_account_of_the_time_lost_begins_again(no_kernels, monkeypatch):
    for _ in range(10):
        command(monkeypatch)
        (name,) = lacking._lost
        (no_kernels / name).write_bytes(b"99.0")


def test_the_whole_job_decides(no_kernels):
    fixed = BUSY | {"S": 0.9, "T": 0.5}  # Most runs end in the first epoch, however long they are.
    assert simulate(**fixed, generations=10**7, rng=1).ending == "all C"
    assert len(sweep(BUSY, 3, 200, seed=1, workers=1)) == 3
    with pytest.raises(Compiling):
        sweep(BUSY, 10**5, 200, seed=1, workers=1)
    with pytest.raises(Compiling):
        simulate(**BUSY, generations=10**7, rng=1)


def test_a_game_beyond_two_by_two_does_without_its_kernel_until_that_pays(no_kernels):
    given = {"game": "loners", "rule": "fermi", "rho": 0.5, "n": 100, "rng": 1}
    assert_same(
        simulate(**given, generations=30), simulate(**given, generations=30, engine="agents")
    )
    ((name, lost),) = lacking._lost.items()
    lacking._lost[name] += 12 - lost
    with pytest.raises(Compiling):
        simulate(**given, generations=30)


@pytest.mark.parametrize(
    "setting",
    [BUSY, BUSY | {"S": 0.9, "T": 0.5}, BUSY | GRAPH, {"game": "loners", "n": 100, "b": 1.9}],
)
def test_compiled_players_are_driven_by_python_until_a_kernel_pays(
    setting, no_kernels, monkeypatch
):
    monkeypatch.setattr(
        jit, "_kernels", {k: x for k, x in jit._kernels.items() if k[0] is not drive}
    )
    given = setting | {"generations": 40, "rng": 1}
    assert_same(simulate(**given), simulate(**given, engine="agents"))
    assert all(function is not drive for function, _ in jit._kernels)


def test_the_switch_and_validate_wait_for_kernels(no_kernels, monkeypatch):
    with pytest.raises(Compiling):
        main(["validate", "--rule", "fermi", "--update", "sync", "--network", "lattice"])
    monkeypatch.setenv("RHORULE_WAIT_FOR_KERNELS", "1")
    for make in (FastRhoModel, simulate):
        with pytest.raises(Compiling):
            make(**BUSY)


def test_wide_lanes_play_until_narrow_ones_are_worth_compiling(monkeypatch):
    grid, lost, kinds = BUSY | GRAPH | {"S": [0.3, 0.5]}, [], []
    expected, play = sweep(grid, 1, 30, seed=1, workers=1), batches._play_in_kernel

    class Lack(lacking.Lacking):
        def __init__(self): ...
        def lose(self, seconds):
            lost.append(seconds)

        def is_worth_waiting(self, seconds_ahead=0):
            return bool(lost)

    monkeypatch.delenv("RHORULE_WAIT_FOR_KERNELS")
    monkeypatch.setattr(batches, "assign_kernels", lambda runs, _: [(NarrowLanesEngine, runs)])
    monkeypatch.setattr(batches, "_play_in_kernel", lambda *x: kinds.append(type(x[0])) or play(*x))
    monkeypatch.setattr(NarrowLanesEngine, "if_ready", lambda *_: Lack())
    monkeypatch.setattr(LanesEngine, "if_ready", lambda x, at: LanesEngine(x[0].realization, x, at))
    assert sweep(grid, 1, 30, seed=1, workers=1).equals(expected)
    assert kinds == [LanesEngine, NarrowLanesEngine] and len(lost) == 1 and lost[0] > 0


def test_another_kernel_that_is_ready_plays_instead(ready_from, monkeypatch):
    given = BUSY | GRAPH | {"generations": 30, "rng": 1}
    began = ready_from(math.inf)
    monkeypatch.setattr(batches, "assign_kernels", lambda runs, _: [(LanesEngine, runs)])
    monkeypatch.setattr(
        SequentialEngine,
        "if_ready",
        lambda runs, at: SequentialEngine(runs[0].realization, runs, at),
    )
    assert_same(simulate(**given), simulate(**given, engine="agents"))
    assert not began


def test_a_model_plays_while_another_process_compiles(empty_cache, monkeypatch):
    with waiting.for_kernels():
        expected = FastRhoModel(**BUSY, rng=1)
    others = {key: x for key, x in jit._kernels.items() if key[0] is not anyone_can_switch}
    monkeypatch.setattr(jit, "_kernels", others)
    model = FastRhoModel(**BUSY, rng=1)
    ((process, text),) = waiting.in_background
    assert waiting.compiling() == text and model._fast_engine.name == "interim"
    model.advance(5)
    assert process.wait(120) == 0 and waiting.compiling() is None
    model.advance(5)
    expected.advance(10)
    assert model._fast_engine.name == "stencil"
    assert np.array_equal(model.strategies, expected.strategies)
    assert others[next(key for key in others if key[0] is anyone_can_switch)].stats.cache_hits


def test_compile_knows_every_kernel_that_a_run_may_ask_for(no_kernels):
    networks = ("lattice", "complete", "erdos-renyi")
    listed = {x.name for task in compiling.lacking(networks, ("sync", "async")) for x in task}
    variations = {"mutation": 0.1, "zealots": 0.1, "rho": np.linspace(0, 1, 400), "rule": "moran"}
    for network in (*networks, "barabasi-albert"):
        for update in ("sync", "async", "random-site"):
            for more in ({}, variations, {"primary": "best_response"}, {"rho": 1}):
                point = Parameters(network=network, update=update, n=400, **more)
                realization = Realization(make_start(point, 1))
                runs = [KernelRun(realization, point, realization.start.strategies)] * 2
                for kind in batches.kernels_for(runs[0]):
                    assert {x.name for x in kind.if_ready(runs[:1], 0).variants} <= listed


def test_compile_refuses_bad_input_and_a_cache_that_cannot_be_written(empty_cache, capsys):
    assert main(["compile", "--network", "latice"]) == main(["compile", "--workers", "0"]) == 2
    empty_cache.write_text("a file")
    assert main(["compile"]) == 1
    assert str(empty_cache) in capsys.readouterr().err
    assert not code_cache.load(code_cache.entry_name("a trial"))

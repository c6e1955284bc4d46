"""The kernels' short cuts, over runs too long for the agents: each must equal the plain kernel."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rhorule import FastRhoModel, Parameters, machine, simulate, sweep
from rhorule.errors import InputError
from rhorule.model import draws
from rhorule.model.fast import batches, cycles, dispatch
from rhorule.model.fast.core.async_order import orders
from rhorule.model.fast.kernel_engine import (
    FrontierEngine,
    KernelRun,
    Realization,
    SequentialEngine,
)
from rhorule.model.fast.lanes.lane_engine import LanesEngine, NarrowLanesEngine
from rhorule.model.fast.lattice import stencil_engine
from rhorule.model.fast.lattice.conflicts import make_conflicts
from rhorule.model.fast.lattice.stencil_engine import AsyncStencilEngine, StencilEngine
from rhorule.model.parameters import UPDATES
from rhorule.model.runs import run_batch
from rhorule.model.start import make_start

seeds = st.integers(0, 2**63 - 1)
# Tenths tie often. Other floats are rounded in the lanes, and with R = T they tie all the same.
sucker = st.integers(-5, 9).map(lambda x: x / 10) | st.floats(-0.5, 0.9)
temptation = st.integers(10, 19).map(lambda x: x / 10) | st.floats(1, 1.9)
games = st.fixed_dictionaries(
    {"S": sucker, "T": temptation, "rho": st.sampled_from([0, 0.05, 0.3, 0.8, 1])}
)
variations = st.fixed_dictionaries(
    {"rule": st.sampled_from(["replicator", "fermi", "random", "moran", "multiple_replicator"])},
    optional={
        "mutation": st.just(0.003),
        "zealots": st.just(0.05),
        "self_play": st.booleans(),
        "average_payoffs": st.booleans(),
        "noise": st.sampled_from([1e-60, 0.01, 2, 1e60]),
    },
)


def kernels_for(point):
    return dispatch.kernels_for(KernelRun(Realization(make_start(point, 1)), point, None))


def assert_agrees(kind, points, seed, generations=60):
    realization = Realization(make_start(points[0], seed))
    runs = [KernelRun(realization, point, realization.start.strategies) for point in points]
    quick, plain = kind(realization, runs, 0), SequentialEngine(realization, runs, 0)
    assert np.array_equal(quick.advance(generations), plain.advance(generations))
    before = [plain.strategies(lane) for lane in range(len(points))]
    assert np.array_equal(quick.advance(1), plain.advance(1))
    for lane, earlier in enumerate(before):
        for name in ("strategies", "payoffs", "cd_edges", "frozen"):
            assert np.array_equal(getattr(quick, name)(lane), getattr(plain, name)(lane)), name
        switched = plain.strategies(lane) != earlier
        assert np.array_equal(quick.moves(lane)[switched], plain.moves(lane)[switched])


@pytest.mark.parametrize("network", ["lattice", "barabasi-albert"])
@pytest.mark.parametrize("update", UPDATES)
@settings(max_examples=25)
@given(st.lists(games, min_size=1, max_size=5), variations, seeds)
def test_long_runs(network, update, games, variations, seed):
    base = Parameters(network=network, n=625, update=update, **variations)
    points = [base.replace(**game) for game in games]
    for kind in set(kernels_for(base)) - {SequentialEngine}:
        for group in [[point] for point in points] if kind is FrontierEngine else [points]:
            assert_agrees(kind, group, seed)


@pytest.mark.parametrize("update", ["sync", "async"])
@settings(max_examples=10)
@given(games, st.sampled_from(["replicator", "moran", "multiple_replicator"]), seeds)
def test_a_rho_for_each_player(update, game, rule, seed):
    rho = np.random.default_rng(seed).choice([0, 0.1, 0.6, 1], 625)
    for network in ("lattice", "barabasi-albert"):
        point = Parameters(network=network, n=625, update=update, rule=rule, **game | {"rho": rho})
        for kind in set(kernels_for(point)) - {SequentialEngine}:
            assert_agrees(kind, [point], seed)


def test_rounded_scores_leave_ties_to_the_exact_tables():
    third = np.pi / 3  # no common denominator fits; a cooperator and a defector can earn the same
    base = Parameters(network="barabasi-albert", n=400, update="async", R=third, T=third, S=0.01)
    assert_agrees(LanesEngine, [base, base.replace(S=0, rho=0), base.replace(T=2 * third)], 4)


@pytest.mark.parametrize("update", ["sync", "async"])
@pytest.mark.parametrize("rule", ["replicator", "fermi", "moran", "multiple_replicator"])
def test_leads_that_only_the_scores_fractions_show(update, rule):
    # A star's centre makes the whole parts so coarse that most leads among the others vanish.
    graph = nx.barabasi_albert_graph(4000, 2, seed=1)
    graph.add_edges_from((0, leaf) for leaf in range(1, 4000))
    base = Parameters(network=graph, update=update, rule=rule, R=0.1, rho=0.4)
    points = [base.replace(S=s, T=t) for s, t in [(-0.013, 0.137), (-9, 0.1001), (0.1, np.e)]]
    assert_agrees(LanesEngine, points, 2, 12)
    graph.add_edges_from((0, leaf) for leaf in range(4000, 4100))
    assert LanesEngine not in kernels_for(Parameters(network=graph, update=update))


def test_more_games_than_a_vector_holds():
    base = Parameters(network="barabasi-albert", n=200, update="async")
    points = [base.replace(S=s / 100, T=1.7, rho=s % 5 / 4) for s in range(70)]
    assert_agrees(LanesEngine, points, 3, 20)
    assert_agrees(NarrowLanesEngine, points, 3, 20)


@pytest.mark.parametrize(
    ("busy", "wide", "narrow"), [(9, 0, 9), (16, 0, 16), (25, 25, 0), (44, 32, 12), (60, 60, 0)]
)
def test_busy_runs_get_the_narrowest_vectors_that_hold_them(busy, wide, narrow):
    point = Parameters(network="barabasi-albert", n=50, update="async", rho=0.3)
    realization = Realization(make_start(point, 1))
    runs = [KernelRun(realization, point, None) for _ in range(busy)]
    found = dispatch.assign_kernels(runs, 10**9)
    counts = {kind: len(group) for kind, group in found}
    assert (counts.get(LanesEngine, 0), counts.get(NarrowLanesEngine, 0)) == (wide, narrow)
    assert sorted(id(x) for _, group in found for x in group) == sorted(map(id, runs))


@given(st.integers(2, 46_340))
def test_a_product_finds_each_players_row(side):
    conflicts = make_conflicts(side)
    assert conflicts.per_side < 2**32
    for player in (side - 1, side, side * (side - 1) - 1, side * (side - 1), side * side - 1):
        assert player * conflicts.per_side >> 32 + conflicts.shift == player // side


def test_a_run_goes_on_alike_when_the_stencil_changes_its_draws():
    point = Parameters(n=2500, S=-0.7, T=1.1, rho=0.6, x0=0.6)
    realization = Realization(make_start(point, 1))
    runs = [KernelRun(realization, point, realization.start.strategies)]
    quick, plain = (kind(realization, runs, 0) for kind in (StencilEngine, SequentialEngine))
    choices = set()
    for _ in range(5):
        assert np.array_equal(quick.advance(20), plain.advance(20))
        choices.add(quick.stepper.needs_streams)
    assert choices == {True, False}


@settings(max_examples=40)
@given(st.integers(3, 70), st.sampled_from([4, 8]), games, variations, seeds)
def test_switches_reach_around_a_lattice_of_any_size(side, degree, game, variations, seed):
    point = Parameters(n=side * side, degree=degree, update="async", **game, **variations)
    for kind in set(kernels_for(point)) - {SequentialEngine}:
        assert_agrees(kind, [point], seed, 8)


@given(seeds, st.integers(0, 10**9), st.integers(1, 300))
def test_the_order_of_turns(seed, done, n):
    expected = [draws.Draws(seed, done + k, n).order() for k in (1, 2)]
    assert orders(seed, done, 2, n).tolist() == expected


@pytest.mark.parametrize("network", ["lattice", "barabasi-albert"])
def test_a_sweep_moves_its_games_between_kernels(network, monkeypatch):
    base = Parameters(network=network, n=400, update="async")
    points = [base.replace(S=s / 10, T=1.3, rho=r) for s in range(-4, 8) for r in (0, 0.1, 0.5, 1)]
    plain, kinds, choose = dict(run_batch(points, 1, 50, 10)), set(), batches.assign_kernels

    def noting(games, updates):
        found = choose(games, 10**9)
        kinds.update(kind for kind, _ in found)
        return found

    monkeypatch.setattr(batches, "assign_kernels", noting)
    monkeypatch.setattr(dispatch, "_for_lanes", lambda costs: list(costs)[:-5])
    monkeypatch.setattr(dispatch, "_on_frontier", lambda game: 0 if game.switching < 0.1 else 10**9)
    assert dict(run_batch(points, 1, 50, 10)) == plain
    dense = AsyncStencilEngine if network == "lattice" else SequentialEngine
    assert kinds == {LanesEngine, NarrowLanesEngine, FrontierEngine, dense}


@pytest.mark.parametrize("reporters", [None, ["cd_edges", "switches"]])
def test_a_cycle_is_not_played_again(reporters, monkeypatch):
    grid = {"S": [-0.1, 0.1, 0.3], "T": [1.1, 1.2, 1.3], "rho": 0, "n": 400}
    played, play = [], StencilEngine.play
    monkeypatch.setattr(StencilEngine, "play", lambda *x: played.append(len(x[1])) or play(*x))
    length = {"generations": 3001, "window": 7, "seed": 1, "model_reporters": reporters}
    quick = sweep(grid, 1, **length)
    assert (quick["ending"] == "active").sum() > 3 and sum(played) < 500
    run = simulate(S=0.1, T=1.2, rho=0, n=400, generations=3001, rng=1)
    monkeypatch.setattr(cycles, "is_deterministic", lambda game: False)
    assert quick.equals(sweep(grid, 1, **length))
    again = simulate(S=0.1, T=1.2, rho=0, n=400, generations=3001, rng=1)
    assert run.series.equals(again.series) and run.players.equals(again.players)


@pytest.fixture
def small_strips(monkeypatch):
    monkeypatch.setattr(stencil_engine, "_LEAST_PLAYERS_A_STRIP", 1)
    monkeypatch.setattr(stencil_engine, "_LEAST_ROWS_A_STRIP", 8)
    monkeypatch.setattr(stencil_engine, "_ROWS_A_GENERATION_APART", 4)
    monkeypatch.setattr(machine, "cores_available", lambda: 3)
    monkeypatch.setattr(machine.multiprocessing, "parent_process", lambda: None)


@pytest.mark.parametrize("side", [17, 41])
def test_a_lattice_on_several_cores(side, small_strips):
    rho = np.linspace(0, 1, side * side)
    point = Parameters(n=side * side, S=0.4, T=1.6, rho=rho, mutation=0.01, zealots=0.1)
    assert len(FastRhoModel(**point.as_keywords())._fast_engine._strips) == min(side // 8, 3)
    assert_agrees(StencilEngine, [point], 1, 23)
    assert_agrees(StencilEngine, [Parameters(n=side * side, S=-1, T=2)], 1, 23)


def test_ctrl_c_while_the_cores_start_leaves_the_model_whole(small_strips, monkeypatch):
    setting = {"n": 900, "S": 0.4, "T": 1.6, "rng": 1}
    model, submit = FastRhoModel(**setting), stencil_engine.ThreadPoolExecutor.submit

    def interrupted(*arguments):
        submit(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(stencil_engine.ThreadPoolExecutor, "submit", interrupted)
        model.advance(5)
    model.advance(9 - model.generation)
    assert np.array_equal(model.strategies, simulate(**setting, generations=9).strategies)


@pytest.mark.parametrize(("workers", "runs", "cores"), [(3, 1, 3), (3, 3, 1), (1, 1, 1)])
def test_a_sweep_takes_no_more_cores_than_workers(workers, runs, cores, small_strips):
    reporters = {"cores": lambda model: len(model._fast_engine._strips)}
    table = sweep({"n": 900}, runs, 2, seed=1, workers=workers, model_reporters=reporters)
    assert set(table["cores"]) == {cores}


def test_a_well_mixed_population_lists_no_edges():
    reporters = ["cd_edges", "clusters", "mean_payoff"]
    setting = {"network": "complete", "n": 100_000, "S": 0.5, "T": 1.5, "rho": 1, "x0": 0.2}
    run = simulate(**setting, generations=150, rng=1, model_reporters=reporters, report_every=50)
    assert run.x_star == pytest.approx(0.5, abs=0.01)  # S / (S + T − 1), by the replicator equation
    assert run.reports["cd_edges"] == pytest.approx(0.5, abs=0.001) and run.reports["clusters"] == 1
    assert run.players["payoff"].mean() == run.reports["mean_payoff"]
    assert "targets" not in vars(run.topology)
    with pytest.raises(InputError, match="list of the 4,999,950,000 edges"):
        run.topology.to_networkx()
    with pytest.raises(InputError, match="more edges than the limit"):
        simulate(**setting, rule="moran")


def test_a_complete_network_given_back_is_the_same_run():
    setting = {"S": 0.5, "T": 1.5, "rho": 0.9, "update": "async", "generations": 30, "rng": 1}
    run = simulate(network="complete", n=30, **setting)
    for network in (run.topology, run.topology.to_networkx()):
        assert simulate(network=network, **setting).players.equals(run.players)

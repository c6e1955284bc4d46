import pickle
from importlib import import_module
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from rhorule import FastRhoModel, Parameters, simulate
from rhorule.model.runs import run_batch

engines = pytest.mark.parametrize("engine", ["agents", "fast"])


@engines
@pytest.mark.parametrize("window", [1, 7, 95, 100])
@pytest.mark.parametrize(
    ("game", "ending"),
    [
        ({"S": 0.5, "T": 1.5}, "active"),
        ({"S": 0.5, "T": 0.5}, "all C"),
        ({"S": -0.9, "T": 1.9}, "all D"),
        ({"rho": 0, "x0": 0.7}, "frozen"),
    ],
)
def test_ending_early_changes_nothing(engine, window, game, ending):
    setting = {"n": 100, "rng": 1} | game
    model = FastRhoModel(**setting)
    for _ in range(100):
        model.step()
    data = model.datacollector.get_model_vars_dataframe()
    run = simulate(**setting, generations=100, window=window, engine=engine)
    assert run.cooperation.tolist() == data["cooperation"].tolist()
    assert run.x_star == pytest.approx(data["cooperation"][-window:].mean(), abs=1e-15)
    assert run.ended_at == np.flatnonzero(data["switches"]).max()
    assert run.ending == ending


@engines
def test_a_frozen_run_stops_at_once(engine):
    seen = []
    run = simulate(
        n=100,
        initial="flat-interface",
        rho=0,
        generations=10**6,
        engine=engine,
        progress=seen.append,
    )
    assert (run.ending, run.ended_at, run.x_star) == ("frozen", 0, 0.5)
    assert max(seen) < 100
    assert len(run.cooperation) == 10**6 + 1


@engines
def test_a_quiet_run_is_not_a_frozen_one(engine):
    run = simulate(n=100, initial="flat-interface", rho=1e-6, generations=50, engine=engine, rng=1)
    assert (run.ending, run.ended_at, run.x_star) == ("active", 50, 0.5)


def test_a_long_run_can_be_interrupted_between_kernel_calls():
    def interrupt(generation):
        if generation > 100:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(S=0.5, T=1.5, generations=10**7, progress=interrupt)


@pytest.mark.parametrize("network", ["lattice", "barabasi-albert"])
@pytest.mark.parametrize("update", ["sync", "async"])
def test_batching_changes_nothing(network, update):
    base = Parameters(n=225, network=network, update=update)
    points = [
        base.replace(S=S, T=T, rho=rho)
        for S in np.linspace(-1, 1, 6)
        for T in np.linspace(0.6, 2, 6)
        for rho in (0, 0.3, 1)
    ]
    points += [base.replace(x0=0.9), base.replace(mutation=0.1), base.replace(rho=np.ones(225))]
    together = dict(run_batch(points, 5, 300, 290))
    for position, point in enumerate(points):
        run = simulate(**point.as_keywords(), rng=5, generations=300, window=290)
        assert together[position] == (run.x_star, run.ending, run.ended_at)
    assert {"active", "all C", "all D"} <= {outcome.ending for outcome in together.values()}


@pytest.mark.parametrize("setting", [{"mutation": 1, "rho": 1}, {"rho": 5e-324, "n": 100}])
def test_the_engines_agree_on_what_is_frozen_at_the_extremes(setting):
    # Each player of the pair always copies the other, and mutation always undoes it.
    pair = {"network": nx.path_graph(2), "initial": [0, 1], "rule": "random"}
    start = pair if "mutation" in setting else {"initial": "flat-interface"}
    for engine in ("agents", "fast"):
        assert simulate(**setting, **start, generations=3, engine=engine).ending == "active"


def test_kernel_calls_stay_short_however_quiet_the_run():
    seen = [0]
    simulate(initial="flat-interface", rho=1e-9, generations=20_000, rng=1, progress=seen.append)
    assert np.diff(seen).max() <= 1250


def test_runs_pickled_by_an_earlier_release_open_whole(monkeypatch):
    fixtures = Path(__file__).parents[2] / "fixtures"
    monkeypatch.syspath_prepend(fixtures)
    stored = pickle.loads((fixtures / "runs_v2.pickle").read_bytes())
    for name, new in import_module("runs_v2").make_runs().items():
        old = stored[name]
        assert repr(old) == repr(new) and (old.reports, old.shares) == (new.reports, new.shares)
        assert old.series.equals(new.series) and old.players.equals(new.players), name
        assert vars(old).keys() == vars(new).keys() and list(old.nodes) == list(new.nodes)
        assert old.topology.neighbors(1) == new.topology.neighbors(1)
        assert old.topology.degrees.tolist() == new.topology.degrees.tolist()
        keywords = old.parameters.as_keywords()
        again = simulate(generations=6, window=3, rng=old.rng, engine="agents", **keywords)
        assert again.cooperation.tolist() == old.cooperation.tolist(), name
        payoffs = old.parameters.game_on(old.topology)
        assert vars(payoffs).keys() >= vars(new.parameters.game_on(new.topology)).keys(), name

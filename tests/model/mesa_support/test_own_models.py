import pickle
from functools import partial

import mesa
import networkx as nx
import numpy as np
import pytest

from rhorule import FastRhoModel, InputError, Parameters, Player, RhoModel, rule, simulate
from rhorule.model.fast import batches
from rhorule.model.parameters import identity, own_names
from rhorule.model.runs import attempt_batch, mesa_runner, run_batch

RUN = {"n": 64, "S": 0.3, "generations": 30, "window": 20, "rng": 2}
BASES = pytest.mark.parametrize("base", [RhoModel, FastRhoModel])


def seasons(base):
    class Seasons(base):
        def __init__(self, period=5, until=99, **kwargs):
            super().__init__(**kwargs)
            self.period, self.until = period, until

        def step(self):
            self.T = 1.6 if self.generation // self.period % 2 else 1.2
            super().step()
            self.running = self.generation < self.until

    return Seasons


@BASES
def test_a_subclass_runs_as_it_does_by_hand(base):
    model = seasons(base)(period=3, n=64, S=0.3, rng=2)
    for _ in range(30):
        model.step()
    run = simulate(**RUN, model=seasons(base), period=3, model_reporters=["T"])
    assert run.cooperation.tolist() == model.datacollector.model_vars["cooperation"]
    assert run.series["T"][:5].tolist() == [1.1, 1.2, 1.2, 1.2, 1.6]
    assert run.players.payoff.tolist() == model.payoffs.tolist()
    assert run.parameters.own == {"period": 3, "until": 99}


@BASES
def test_a_subclass_that_stops_counts_its_final_state(base):
    run = simulate(**RUN, model=seasons(base), until=4, model_reporters=["switches"])
    assert (run.ending, run.ended_at, run.x_star) == ("stopped", 4, run.cooperation[4])
    assert run.series.switches[4] > 0 == run.series.switches[5:].max()


def test_setting_a_parameter_does_not_undo_a_stop_in_the_same_step():
    class Brief(RhoModel):
        def step(self):
            super().step()
            self.running = self.generation < 3
            self.T += 0.01

    assert simulate(**RUN, model=Brief).ended_at == 3


def test_the_engine_follows_from_the_class():
    assert Parameters().engine(None) == Parameters(model=FastRhoModel).engine("fast") == "fast"
    assert Parameters(model=seasons(RhoModel)).engine(None) == "agents"
    assert simulate(**RUN, model=RhoModel).x_star == simulate(**RUN).x_star
    with pytest.raises(InputError, match="engine='fast' contradicts model=Seasons"):
        simulate(model=seasons(RhoModel), engine="fast")


def test_model_is_a_keyword_only_when_given():
    kind = seasons(RhoModel)
    point = Parameters(model=kind, period=2)
    assert "model" not in Parameters().as_keywords() | Parameters(model=None).as_keywords()
    assert Parameters(**point.as_keywords()).as_keywords() == point.as_keywords()
    assert own_names({"model": kind}) == {"period", "until"}
    assert point.replace(model=None).own == {}


def test_a_subclass_may_fix_parameters_and_change_defaults(caplog):
    class Donation(seasons(RhoModel)):
        def __init__(self, cost=0.2, rho=0.9, **kwargs):
            super().__init__(S=-cost, rho=rho, **kwargs)

    point = Parameters(model=Donation, n=25, cost=0.4)
    assert (point.rho, point.own) == (0.9, {"cost": 0.4, "period": 5, "until": 99})
    assert simulate(model=Donation, n=25, cost=0.4, generations=2).parameters.S == -0.4
    list(run_batch([point], 1, 2, 1))
    assert "Donation sets S itself" in caplog.text


def test_the_data_collector_stays_small(monkeypatch):
    class Watched(RhoModel):
        def __init__(self, **kwargs):
            super().__init__(agent_reporters=True, **kwargs)

    monkeypatch.setattr(mesa_runner, "ROWS_KEPT", 5)
    reporters = {
        "rows": lambda model: len(model.datacollector.model_vars["cooperation"]),
        "records": lambda model: len(model.datacollector._agent_records),
    }
    series = simulate(**RUN, model=Watched, model_reporters=reporters).series
    assert (series.rows[5:].min(), series.rows.max(), series.records.max()) == (5, 9, 2)


class Unseeded(RhoModel):
    def __init__(self, rng=None, **kwargs):
        super().__init__(**kwargs)


class Hasty(RhoModel):
    def step(self):
        self.advance(2)


class Keeping(RhoModel):
    def __init__(self, level=1, **kwargs):
        super().__init__(**kwargs)


@rule
def levelled(player, level=1):
    return player.strategy


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"model": Unseeded}, "does not pass rng on"),
        ({"model": Hasty}, "played 2 generations"),
        ({"model": Keeping, "rule": levelled, "level": 2}, "keeps level to itself"),
        ({"model": Player}, "not a subclass of rhorule.RhoModel"),
        ({"model": Keeping, "levle": 2}, "did you mean 'level'"),
    ],
)
def test_models_that_would_mislead_are_refused(more, cause):
    with pytest.raises(InputError, match=cause):
        simulate(**RUN, **more)


def giant(seed, n=80, p=0.03):
    graph = nx.gnp_random_graph(n, p, seed=seed)
    return graph.subgraph(max(nx.connected_components(graph), key=len))


def club(seed):
    np.random.RandomState(seed)  # which takes 32 bits at most
    return nx.karate_club_graph().edge_subgraph([(0, 1), (1, 2), (2, 3)])


def test_each_realization_has_its_own_network_of_its_own_size():
    sizes = set()
    for seed in range(3):
        fast, agents = (
            simulate(network=giant, p=0.025, S=0.3, generations=10, rng=seed, engine=engine)
            for engine in ("fast", "agents")
        )
        assert fast.players.equals(agents.players)
        model = FastRhoModel(network=giant, p=0.025, S=0.3, rng=seed)
        model.advance(10)
        assert model.cooperation == fast.cooperation[-1] == fast.strategies.mean()
        again = simulate(**fast.parameters.as_keywords(), generations=10, rng=seed)
        assert again.x_star == fast.x_star
        sizes.add(model.n)
    assert len(sizes) == 3 and max(sizes) < 80
    with pytest.raises(InputError, match=r"made with p=0\.025"):
        model.change(p=0.5)


def test_points_share_the_graph_and_the_lanes(monkeypatch):
    made, packs, choose = [], [], batches.assign_kernels
    monkeypatch.setattr(batches, "assign_kernels", lambda *x: packs.append(len(x[0])) or choose(*x))

    def counted(seed, p=0.1):
        made.append(p)
        return giant(seed, p=p)

    points = [Parameters(network=counted, S=s / 9, p=p) for s in range(9) for p in (0.1, 0.2)]
    outcomes = dict(run_batch(points, 5, 10, 5))
    assert (made, packs) == ([0.1, 0.2], [9, 9])
    for position, point in enumerate(points):
        run = simulate(**point.as_keywords(), generations=10, window=5, rng=5)
        assert outcomes[position].x_star == run.x_star


def test_a_function_gets_the_models_sizes_with_its_own_defaults():
    point = Parameters(network=giant)
    assert (point.n, point.own, point.as_keywords()["degree"]) == (80, {"p": 0.03}, None)
    assert point.replace(network="lattice").n == 10_000
    assert Parameters().replace(network=giant).n == 80
    assert Parameters(n=100).replace(network=giant).n == 100
    assert Parameters(network=nx.barabasi_albert_graph, n=30, m=2).build_network(1).edges == 56
    assert Parameters(network=partial(nx.gnm_random_graph, 9, 7)).build_network(1).edges == 7


@pytest.mark.filterwarnings("ignore::rhorule.errors.NetworkNotice")
def test_values_by_node_wait_for_the_network():
    class Keen(Player):
        def __init__(self, model, keenness=1):
            super().__init__(model)

    by_node = {"initial": {3: 1, 2: 0, 1: 0, 0: 0}, "player": dict.fromkeys(range(4), Keen)}
    model = RhoModel(network=club, **by_node, keenness=2, zealots=[3], rng=2**62)
    assert model.strategies.tolist() == [0, 0, 0, 1]
    with pytest.raises(InputError, match="2 values for 4 players"):
        simulate(network=club, rho=[0.1, 0.2])


def test_a_network_function_is_labelled_and_fingerprinted_as_a_rule_is(tmp_path):
    file, seen = tmp_path / "nets.py", []
    for size in (5, 6):
        file.write_text(f"import networkx as nx\ndef ring(seed): return nx.cycle_graph({size})\n")
        point = pickle.loads(pickle.dumps(Parameters(network=f"{file}:ring")))
        assert identity.label(point.network) == f"{file}:ring"
        assert point.build_network(0).n == size
        seen += [identity.identity(point.network), identity.full_identity(point.network)]
    assert len(set(seen)) == 4


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda: nx.path_graph(3), "must take a seed"),
        (lambda n: nx.path_graph(n), "must take a seed"),
        (nx.star_graph, "must take a seed"),
        (lambda seed: [(0, 1)], "returned a list"),
        (lambda seed, m: nx.path_graph(m), "no default for 'm'"),
        (lambda seed, T=3: nx.path_graph(T), "rename your parameter"),
    ],
)
def test_faulty_network_functions_are_refused(function, cause):
    with pytest.raises(InputError, match=cause):
        simulate(network=function)


def test_errors_in_models_and_network_functions_fail_their_runs_alone():
    points = [
        Parameters(network=giant, n=20, p=0.3),
        Parameters(network=lambda seed: 1 / 0),
        Parameters(model=seasons(RhoModel), n=9, period=0),
    ]
    found = dict(attempt_batch(points, 1, 5, 1))
    assert found[0].ending
    for error in (found[1], found[2]):
        assert isinstance(error, ZeroDivisionError)
        assert "test_own_models.py" in error.__notes__[0]


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_reporters_read_mesas_clock(engine):
    names = [name for name in ("steps", "time") if hasattr(mesa.Model(rng=0), name)]
    reporters = {f"its_{name}": lambda model, name=name: getattr(model, name) for name in names}
    series = simulate(
        **RUN, rho=1, engine=engine, model_reporters=reporters, report_every=10
    ).series
    for name in reporters:
        assert list(series[name]) == [0, 10, 20, 30]

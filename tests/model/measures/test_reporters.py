import pickle
import subprocess
import sys
from fractions import Fraction
from functools import partial

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rhorule import FastRhoModel, InputError, Parameters, Player, RhoModel, rule, simulate
from rhorule.model.fast import batches
from rhorule.model.measures.clusters import cluster_sizes
from rhorule.model.measures.reporters import BUILT_IN, SAMPLED, Measurement, measurement
from rhorule.model.networks.network import Lattice, from_networkx
from rhorule.model.parameters import identity
from rhorule.model.runs import attempt_batch, run_batch

ENGINES = ("fast", "agents")
RUN = {"n": 100, "S": 0.3, "T": 1.4, "generations": 40, "window": 20, "rng": 1}
OWN = {
    "generation_seen": "generation",
    "steps": "steps",
    "running": "running",
    "frozen": "frozen",
    "payoff": "payoff",
    "moves": lambda model: model.moves @ np.arange(model.n),
    "switches": "switches",
    "cd_edges": "cd_edges",
    "odds": lambda model: model.inspect(3).switch or 0,
    "drawn": lambda model: model.rng.random(),
}
FORGETFUL = {name: x for name, x in OWN.items() if name not in ("odds", "drawn")}


class Heir(Player):
    inherited = ("trait",)
    imitative = True

    def setup(self):
        self.trait = self.draw()


def spread(model):
    return model.payoffs.std()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    game=st.sampled_from([(0.3, 1.4), (-1, 2), (0.5, 0.5), (-0.3, 1.1)]),
    more=st.sampled_from([{}, {"rho": 0}, {"mutation": 0.02}, {"x0": 1}, {"player": Heir}]),
    generations=st.integers(6, 40),
    every=st.integers(1, 6),
    reporters=st.sampled_from([BUILT_IN, OWN]),
    seed=st.integers(0, 99),
)
def test_the_engines_report_alike(game, more, generations, every, reporters, seed):
    setting = {"n": 36, "S": game[0], "T": game[1], "rng": seed, "window": 6, **more}
    setting |= {"generations": generations, "model_reporters": reporters, "report_every": every}
    fast, agents = (simulate(**setting, engine=engine) for engine in ENGINES)
    assert fast.series.to_dict() == agents.series.to_dict()
    assert fast.reports == agents.reports


def test_series_and_reports_are_what_a_model_shows():
    model = RhoModel(n=100, S=0.3, T=1.4, rng=1, model_reporters={x: x for x in SAMPLED})
    for _ in range(40):
        model.step()
    expected = model.datacollector.get_model_vars_dataframe()
    run = simulate(**RUN, model_reporters=BUILT_IN, report_every=3)
    assert run.series.index.name == "generation"
    assert run.series.to_dict() == expected[::3].to_dict()
    for name in SAMPLED:
        assert run.reports[name] == float(sum(map(Fraction, expected[name][21::3].tolist())) / 7)
    shares = [Fraction(round(100 * x), 100) for x in expected.cooperation[21:]]
    variance = sum(x * x for x in shares) / 20 - (sum(shares) / 20) ** 2
    assert run.reports["cooperation_variance"] == float(variance) > 0


@pytest.mark.parametrize("engine", ENGINES)
def test_a_run_that_ends_early_counts_its_final_state(engine):
    setting = RUN | {"S": 0.5, "T": 0.5, "window": 40, "engine": engine}
    run = simulate(**setting, model_reporters=BUILT_IN)
    assert run.ending == "all C"
    assert run.series.switches[run.ended_at] > 0
    assert run.series.loc[run.ended_at + 1 :].drop_duplicates().to_numpy().tolist() == [
        [1, 8, 0, 0, 1, 1]
    ]
    assert run.reports["cooperation"] == pytest.approx(run.x_star, abs=1e-15)
    assert run.reports["cooperation_variance"] == pytest.approx(run.cooperation[1:].var())


@pytest.mark.parametrize("series", [False, True])
@pytest.mark.parametrize("reporters", [BUILT_IN, FORGETFUL], ids=["built-in", "own"])
def test_lanes_report_what_single_runs_do(reporters, series, monkeypatch):
    packs, choose = [], batches.assign_kernels
    monkeypatch.setattr(
        batches, "assign_kernels", lambda games, _: packs.append(choose(games, 10**9)) or packs[-1]
    )
    fixed = {"network": "barabasi-albert", "n": 60, "degree": 4, "T": 1.4}
    values = np.linspace(-0.5, 0.9, 12)
    points, asked = [Parameters(S=s, **fixed) for s in values], measurement(reporters, 4, series)
    for position, outcome in run_batch(points, 1, 70, 30, measurement=asked):
        length = {"generations": 70, "window": 30, "report_every": 4}
        run = simulate(S=values[position], **fixed, **length, rng=1, model_reporters=reporters)
        outcome = pickle.loads(pickle.dumps(outcome))
        assert outcome == (run.x_star, run.ending, run.ended_at)
        assert outcome.reports == run.reports
        if series:
            assert list(outcome.series) == [
                "generation",
                "cooperation",
                *(x for x in asked.sampled if x != "cooperation"),
            ]
            table = run.series.reset_index()
            np.testing.assert_equal(outcome.series, {x: table[x].to_numpy() for x in table})
        else:
            assert outcome.series is None
    assert packs


@pytest.mark.parametrize("engine", ENGINES)
def test_without_series_only_the_start_and_the_window_are_looked_at(engine, monkeypatch):
    seen = []
    monkeypatch.setattr(Measurement, "read", lambda _, model: seen.append(model.generation) or [0])
    asked = measurement([spread], 5)
    list(run_batch([Parameters(n=100, S=0.3, T=1.4)], 1, 40, 12, engine, measurement=asked))
    assert seen == [0, 30, 35, 40]


def lowest(model):
    model.least = min(getattr(model, "least", 1), model.cooperation)
    return model.least


def gain(model, past=[]):  # noqa: B006 - the memory under test
    past[:] = [*past[-1:], model.cooperation] if model.generation else [model.cooperation]
    return past[-1] - past[0]


@pytest.mark.parametrize("series", [False, True])
@pytest.mark.parametrize("engine", ENGINES)
def test_reporters_with_a_memory_give_the_values_of_simulate(engine, series):
    setting, reporters = {"n": 36, "S": 0.3}, [lowest, gain]
    points = [Parameters(T=T, **setting) for T in (1.3, 1.5, 1.7)]
    asked = measurement(reporters, series=series)
    for k, outcome in run_batch(points, 1, 20, 3, engine, measurement=asked):
        length = {"generations": 20, "window": 3, "rng": 1}
        run = simulate(T=points[k].T, **setting, **length, model_reporters=reporters)
        assert outcome.reports == run.reports


@pytest.mark.parametrize("engine", ENGINES)
def test_a_memory_that_outlasts_its_run_is_refused(engine):
    calls = []
    asked = measurement({"calls": lambda model: calls.append(1) or len(calls)})
    with pytest.raises(InputError, match="'calls' carries values from one run into the next"):
        list(attempt_batch([Parameters(n=36)] * 2, 1, 5, 2, engine, measurement=asked))


def test_which_reporters_may_remember():
    table, scale = {}, 2
    forgetful = [
        spread,
        lambda model: scale * spread(model) + np.mean([x.payoff for x in model.players]),
        partial(lambda by, model: by * model.T, 2),
    ]
    others = [
        lowest,
        gain,
        lambda model: table.setdefault(0, model.cooperation),
        lambda model: lowest(model),
        lambda model: model.rng.random(),
        lambda model: setattr(model, "x", 1) or 0,
        lambda model: np.random.random(),
    ]
    for reporter in forgetful + others:
        assert measurement({"x": reporter}).may_remember == (reporter in others)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_players_attribute_is_averaged_over_those_who_have_it(engine):
    class Marked(Player):
        def setup(self):
            self.mark = self.index

    run = simulate(**RUN, player={Marked: 0.3, Player: 0.7}, model_reporters="mark", engine=engine)
    assert run.reports == {"mark": run.players.mark.mean()}


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(3, 9), st.sampled_from([4, 8]), st.floats(0, 1), st.integers(0, 999))
def test_clusters_are_networkxs_components(side, degree, share, seed):
    lattice = Lattice(side, degree)
    strategies = (np.random.default_rng(seed).random(lattice.n) < share).astype(np.int8)
    graph = lattice.to_networkx()
    groups = nx.connected_components(graph.subgraph(np.flatnonzero(strategies).tolist()))
    expected = sorted(map(len, groups))
    for network in (lattice, from_networkx(graph)):
        assert sorted(cluster_sizes(network, strategies)) == expected


def test_clusters_follow_rewiring():
    model = RhoModel(network=nx.path_graph(5), initial="11011")
    assert (model.clusters, model.largest_cluster) == (2, 0.4)
    model.grid.G.add_edge(0, 4)
    assert (model.clusters, model.largest_cluster) == (1, 0.8)


@pytest.mark.parametrize("base", [RhoModel, FastRhoModel])
def test_a_subclass_keeps_its_own_clusters(base):
    class Own(base):
        def __init__(self, **kwargs):
            super().__init__(**kwargs)
            self.clusters = 77

    assert simulate(**RUN, model=Own, model_reporters=["clusters"]).reports == {"clusters": 77}


def test_the_forms_of_a_reporter(tmp_path):
    (file := tmp_path / "mine.py").write_text("def twice(model):\n    return 2 * model.T\n")
    listed = simulate(**RUN, model_reporters=["T", f"{file}:twice", spread])
    assert list(listed.reports) == ["T", "twice", "spread"]
    forms = {
        "partial": partial(lambda factor, model: factor * model.T, 2),
        "property": RhoModel.cooperation,
        "flag": lambda model: model.T > 1,
        "nan": lambda model: np.nan if model.generation == 30 else 0,
        "large": lambda model: 1e308,
    }
    reports = simulate(**RUN, model_reporters=forms).reports
    assert (listed.reports["twice"], reports["partial"], reports["flag"]) == (2.8, 2.8, 1)
    assert np.isnan(reports["nan"]) and reports["large"] == 1e308
    assert reports["property"] == pytest.approx(listed.x_star)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("reporter", "cause"),
    [
        ("strategies", r"array of shape \(100,\), not one number"),
        ("update", "'sync', not one number"),
        ("inspect", "a method"),
        ("clusterz", "did you mean 'clusters'"),
        (lambda model: None, "None, not one number"),
        (lambda: 1, "must take the model"),
        ([max, [1, 2]], "called without the model"),
        (3, "is not an attribute's name"),
    ],
)
def test_a_reporter_that_is_not_one_number_fails_at_once(reporter, cause, engine):
    def progress(generation):
        assert generation == 0

    with pytest.raises(InputError, match=cause):
        asked = measurement({"x": reporter})
        list(run_batch([Parameters(n=100)] * 2, 1, 10**6, 1, engine, progress, measurement=asked))


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"model_reporters": [lambda model: 1]}, "a lambda has no name"),
        ({"model_reporters": ["spread", spread]}, "two are called 'spread'"),
        ({"model_reporters": {"cooperation": spread}}, "rename your reporter"),
        ({"model_reporters": {"x": RhoModel(n=9).inspect}}, "bound to another model"),
        ({"model_reporters": {"x": lambda model: model.change(T=2)}}, "not play or change"),
        ({"model_reporters": ["clusters"], "report_every": 100}, "takes no sample"),
        ({"model_reporters": {"x": lambda model: len(model.agents)}}, "use model.player_values"),
        ({"report_every": 0}, "at least 1"),
        ({"checkpoints": "folder"}, "has no load"),
    ],
)
def test_refusals(more, cause):
    with pytest.raises(InputError, match=cause):
        simulate(**RUN, **more)


def test_a_reporters_error_fails_its_run_alone():
    asked = measurement({"x": lambda model: 1 / model.S})
    points = [Parameters(n=25, S=s) for s in (0.5, 0, 0.25)]
    found = dict(attempt_batch(points, 7, 20, 5, measurement=asked))
    assert [found[k].reports for k in (0, 2)] == [{"x": 2}, {"x": 4}]
    assert isinstance(found[1], ZeroDivisionError)
    assert "test_reporters.py" in found[1].__notes__[0] and "seed 7" in found[1].__notes__[1]


def test_a_measurement_travels_and_a_changed_reporter_is_noticed():
    def identities(reporter):
        checked = pickle.loads(pickle.dumps(measurement({"x": reporter}))).reporters["x"]
        return identity.identity(checked), identity.full_identity(checked)

    def scaled(model, by):
        return model.T * by

    variants = ["T", lambda m: m.T, lambda m: m.S, partial(scaled, by=2), partial(scaled, by=3)]
    assert [len(set(column)) for column in zip(*map(identities, variants), strict=True)] == [5, 5]
    assert identity.label(measurement([spread]).reporters["spread"]).endswith(":spread")


def test_a_rules_own_parameters_keep_their_names():
    @rule
    def echo(player, report_every=1, checkpoints=0, model=0):
        return int(report_every + checkpoints + model == 9)

    own = {"report_every": 2, "checkpoints": 3, "model": 4}
    run = simulate(n=9, generations=3, rule=echo, rho=1, engine="agents", **own)
    assert (run.x_star, run.parameters.own, len(run.series)) == (1, own, 4)


def test_built_in_reporters_need_neither_pandas_nor_mesa():
    code = (
        "import sys, rhorule; rhorule.simulate(n=9, generations=5, model_reporters=['cd_edges']);"
        " assert not {'pandas', 'mesa'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)

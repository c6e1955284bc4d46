import io
import os
import signal
from collections import defaultdict, deque

import mesa
import networkx as nx
import numpy as np
import pytest

from rhorule import FastRhoModel, Parameters, Player, RhoModel, simulate
from rhorule.model import checkpoints
from rhorule.model.measures.reporters import BUILT_IN, measurement
from rhorule.model.runs import attempt_batch, run_batch

RUN = {"n": 100, "S": 0.3, "T": 1.4, "generations": 60, "window": 50, "rng": 3, "report_every": 4}
OWN_REPORTERS = {"moves": lambda m: m.moves.sum(), "noise": lambda m: m.rng.random()}


class Store(dict):
    def load(self, position):
        return self.get(position)

    def save(self, position, content):
        self[position] = content


class Stop(Exception):
    pass


def stop_after(calls):
    seen = []

    def progress(generation):
        seen.append(generation)
        if len(seen) >= calls:
            raise Stop

    return progress


def interrupted(calls=2, **setting):
    store = Store()
    with pytest.raises(Stop):
        simulate(**setting, checkpoints=store, progress=stop_after(calls))
    return store


def assert_same(one, other):
    assert (one.x_star, one.ending, one.ended_at) == (other.x_star, other.ending, other.ended_at)
    assert one.reports == other.reports
    assert one.cooperation.tolist() == other.cooperation.tolist()
    assert one.series.equals(other.series)
    assert one.players.equals(other.players)


def assert_resumes(calls=2, **setting):
    store, reached = interrupted(calls, **setting), []
    saved_at = checkpoints.unpack(store[0])["generation"]
    resumed = simulate(**setting, checkpoints=store, progress=reached.append)
    assert 0 < saved_at < reached[0]
    assert_same(resumed, simulate(**setting))


class Rememberer(Player):
    inherited = ("boldness",)
    weights = [0.5, 0.3, 0.2]  # noqa: RUF012

    def setup(self):
        self.boldness, self.mood = self.draw(), "calm"
        self.past = deque([0.0] * 3, maxlen=3)
        self.table = np.zeros(2)
        self.shared = self.weights

    def choose(self):
        self.past.append(self.payoff)
        self.table[self.strategy] += self.draw()
        recent = sum([w * x for w, x in zip(self.shared, self.past)])  # noqa: B905
        if self.mood == "cross" and self.table[0] > self.table[1] * self.boldness:
            self.mood = "calm"
            return 1
        self.mood = "cross" if recent < 4 else "calm"
        return super().choose()


def seasons(base):
    class Seasons(base):
        def __init__(self, period=7, **kwargs):
            super().__init__(**kwargs)
            self.period, self.visits, self.squash = period, defaultdict(int), np.tanh

        def step(self):
            self.visits[self.steps % 3] += 1
            past = self.datacollector.model_vars["cooperation"][-5:]
            if self.generation % self.period == 0:
                self.T = 1.2 + 0.2 * self.random.random() + 0.1 * float(self.squash(sum(past)))
                self.change(rho=self.rng.random() / self.visits[1])
            if self.generation == 9:
                self.reset_rng(5)
            super().step()

    return Seasons


class Rewirer(RhoModel):
    ages = 0

    def step(self):
        graph = self.grid.G
        graph.remove_edge(*self.random.choice(list(graph.edges)))
        graph.add_edge(*self.random.sample(list(graph), 2), born=self.generation)
        self.ages = sum(born for *_, born in graph.edges(data="born", default=0))
        super().step()


class Taxed(Player):
    def play(self):
        super().play()
        self.payoff -= 0.1 * self.strategy


def ring(seed, n=60):
    return nx.watts_strogatz_graph(n, 4, 0.2, seed=seed)


@pytest.mark.parametrize("reporters", [None, BUILT_IN, OWN_REPORTERS], ids=["none", "all", "own"])
@pytest.mark.parametrize("more", [{}, {"mutation": 0.01}, {"engine": "agents"}], ids=str)
def test_a_run_resumes_to_the_same_result(more, reporters):
    assert_resumes(**RUN, **more, model_reporters=reporters)


@pytest.mark.parametrize("engine", ["fast", "agents"])
@pytest.mark.parametrize("update", ["sync", "random-site"])
def test_players_resume_with_their_containers_and_texts(engine, update):
    reporters = {"boldness": "boldness", "models": lambda m: m.player_values("role_model").sum()}
    setting = RUN | {"player": Rememberer, "engine": engine, "update": update}
    assert_resumes(5, **setting, model_reporters=reporters)


@pytest.mark.parametrize("player", [None, Rememberer])
@pytest.mark.parametrize("base", [RhoModel, FastRhoModel])
def test_a_subclass_resumes_with_its_attributes_parameters_and_random_numbers(base, player):
    setting = RUN | {"model": seasons(base), "player": player}
    assert_resumes(17, **setting, model_reporters=["T", "steps", "switches", "mean_payoff"])


@pytest.mark.parametrize("more", [{}, {"player": Taxed, "update": "async"}], ids=["plain", "play"])
def test_a_rewired_network_resumes(more):
    reporters = ["ages", "clusters", "cd_edges", "mean_payoff"]
    assert_resumes(20, **RUN, **more, model=Rewirer, network=ring, model_reporters=reporters)


@pytest.mark.parametrize("calls", [1, 3, 6])
@pytest.mark.parametrize("reporters", [BUILT_IN, OWN_REPORTERS], ids=["all", "own"])
def test_lanes_resume_from_different_generations(calls, reporters):
    points = [Parameters(network=ring, S=s, T=1.3) for s in np.linspace(-0.3, 0.9, 70)]
    arguments, asked = (points, 1, 150, 100), measurement(reporters, 7, series=True)
    whole, store, found = dict(run_batch(*arguments, measurement=asked)), Store(), {}
    with pytest.raises(Stop):
        for position, outcome in attempt_batch(
            *arguments, progress=stop_after(calls), measurement=asked, checkpoints=store
        ):
            found[position] = outcome
    assert store
    for position, outcome in [
        *found.items(),
        *run_batch(*arguments, measurement=asked, checkpoints=store),
    ]:
        assert (outcome, outcome.reports) == (whole[position], whole[position].reports)
        np.testing.assert_equal(outcome.series, whole[position].series)


@pytest.mark.parametrize("engine", ["fast", "agents"])
def test_every_periodic_checkpoint_resumes_even_that_of_a_frozen_run(engine, monkeypatch):
    class History(list):
        def load(self, position):
            return None

        def save(self, position, content):
            self.append(content)

    setting = RUN | {"S": -1, "T": 2, "engine": engine, "model_reporters": ["switches", "steps"]}
    history = History()
    whole = simulate(**setting, checkpoints=history)
    assert whole.ending == "all D" and not history
    monkeypatch.setattr(checkpoints, "SECONDS_BETWEEN_CHECKPOINTS", 0)
    simulate(**setting, checkpoints=history)
    assert history
    for content in history:
        assert_same(simulate(**setting, checkpoints=Store({0: content})), whole)


@pytest.mark.parametrize(
    "change",
    [
        {"S": 0.2},
        {"rng": 4},
        {"generations": 61},
        {"window": 49},
        {"report_every": 2},
        {"model_reporters": {"x": lambda m: m.switches + 1}},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_checkpoint_of_another_run_is_not_used(change, caplog):
    setting = RUN | {"model_reporters": {"x": lambda m: m.switches}}
    store = interrupted(**setting)
    assert_same(simulate(**setting | change, checkpoints=store), simulate(**setting | change))
    assert "other code, parameters or length" in caplog.text


def test_a_checkpoint_is_arrays_and_damage_never_changes_a_result():
    whole, content = simulate(**RUN), interrupted(**RUN)[0]
    with np.load(io.BytesIO(content), allow_pickle=False) as file:
        assert not any(array.dtype.hasobject for array in file.values())
    for place in range(0, len(content), 41):
        flipped = content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]
        for damaged in (flipped, content[:place]):
            run = simulate(**RUN, checkpoints=Store({0: damaged}))
            assert run.cooperation.tolist() == whole.cooperation.tolist()


class Collector(Player):
    def setup(self):
        self.met = set()


class Counting(Player):
    updates = 0

    def choose(self):
        Counting.updates += 1
        return super().choose()


class Crowded(RhoModel):
    def step(self):
        mesa.Agent(self)
        super().step()


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"player": Collector}, "holds a set"),
        ({"player": Counting}, "class attribute"),
        ({"model": Crowded}, "agents beside the players"),
    ],
)
def test_a_state_that_arrays_cannot_hold_is_said_to_restart(more, cause, caplog, monkeypatch):
    monkeypatch.setattr(checkpoints, "SECONDS_BETWEEN_CHECKPOINTS", 0)
    assert not interrupted(4, **RUN, **more, engine="agents")
    (said,) = [record.message for record in caplog.records if "will restart" in record.message]
    assert cause in said


def test_ctrl_c_waits_for_the_end_of_the_generation(monkeypatch):
    class Interrupting(Player):
        def choose(self):
            if (self.model.generation, self.index) == (9, 50) and "PRESS" in os.environ:
                signal.raise_signal(signal.SIGINT)
            return super().choose()

    setting, store = RUN | {"player": Interrupting, "engine": "agents"}, Store()
    whole, usual = simulate(**setting), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt) as caught:
            patch.setenv("PRESS", "1")
            simulate(**setting, checkpoints=store)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, usual)
    assert caught.value.partial_cooperation.tolist() == whole.cooperation[:10].tolist()
    assert caught.value.partial_series["generation"].tolist() == [0, 4, 8]
    assert checkpoints.unpack(store[0])["generation"] == 9
    assert_same(simulate(**setting, checkpoints=store), whole)


def test_a_full_disk_is_no_failure_of_the_run(monkeypatch):
    class Full(Store):
        def save(self, position, content):
            raise OSError("no space left")

    points = [Parameters(n=25, player=Taxed)]
    with pytest.raises(Stop):
        list(attempt_batch(points, 1, 9, 1, "agents", stop_after(1), checkpoints=Full()))
    monkeypatch.setattr(checkpoints, "SECONDS_BETWEEN_CHECKPOINTS", 0)
    with pytest.raises(OSError, match="no space"):
        list(attempt_batch(points, 1, 9, 1, "agents", checkpoints=Full()))


@pytest.mark.parametrize("engine", ["fast", "agents"])
def test_a_run_with_weights_and_a_second_network_resumes(engine):
    club = nx.karate_club_graph()
    setting = {"network": club, "weights": True, "imitation_network": "complete", "mutation": 0.05}
    setting |= {"update": "birth-death", "selection": 0.05, "engine": engine}
    setting |= RUN | {"model_reporters": ["mean_payoff"]}
    assert_resumes(6, **setting)
    store = interrupted(6, **setting)
    club[0][1]["weight"] = 50
    assert_same(simulate(**setting, checkpoints=store), simulate(**setting))

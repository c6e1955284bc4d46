"""Everyday Mesa code gives the agents' run: generators, containers, the model and rewiring."""

# ruff: noqa: E501

import copy
import pickle

import networkx as nx
import numpy as np
import pytest

from rhorule import FastRhoModel, InputError, Player, RhoModel, simulate
from rhorule.model import checkpoints
from rhorule.model.compiler.ir import machine_code
from rhorule.model.compiler.runtime import collector

SMALL = {"n": 25, "degree": 4, "S": 0.3, "T": 1.4, "rng": 2}
CLASSES = {
    "random": """
class Mine(Player):
    def __init__(self, model):
        super().__init__(model)
        self.first = self.random.randint(-5, 6), model.rng.random()
    def choose(self):
        r, g, items = self.random, self.rng, [3, 1.5, 4, 1]
        r.shuffle(items)
        g.shuffle(items)
        self.ours = [r.random(), r.choice(self.neighbors), r.choices("ab", [1, self.index], k=2)]
        self.more = [r.sample(range(99), 2), r.sample(items, 3), r.randrange(2, 2**40, 3), items]
        self.floats = [r.uniform(1, 2), r.gauss(0, 1), r.expovariate(2), r.getrandbits(7)]
        self.numpys = [g.random(), g.integers(2, 9), g.normal(1, 2), g.uniform(), g.choice(5)]
        self.rest = [g.choice(items, p=[0.1, 0.2, 0.3, 0.4]), g.choice(self.neighbors)]
        self.called = g.normal(size=(2, 3)), g.poisson(3.0)
        return super().choose()
""",
    "views": """
class Mine(Player):
    def choose(self):
        G, items = self.model.grid.G, [1, 2, 3]
        row = G[self.pos]
        for node in list(row)[:2]:
            G.remove_edge(self.pos, node)
        self.row = len(row), bool(row), list(row), sum(row), 3 in row
        self.nodes = len(G), list(G.nodes())[self.index], self.index + 9 in G, None in G.nodes
        self.hub, self.packed = max(G, key=G.degree), np.fromiter((x / 2 for x in items), float)
        self.drawn = list(itertools.islice((self.random.random() for _ in items), 1, 2))
        for k, (left, right) in enumerate(itertools.pairwise(items)):
            items[-1] += left * right + k
        self.items = items, next(itertools.combinations(items, 2)), bool(itertools.product(items[:0]))
        return self.draw() < 0.5
""",
    "containers": """
from collections import Counter, defaultdict, namedtuple
from dataclasses import dataclass, field, replace
Pair = namedtuple("Pair", "own other")
@dataclass
class Genes:
    p: float
    seen: list = field(default_factory=list)
    def odds(self):
        return self.p / 2
class Mine(Player):
    inherited = ("q",)
    def setup(self):
        self.size, self.text, self.genes = 2, "", Genes(self.draw())
        self.q = defaultdict(lambda: np.zeros(self.size))
        self.met, self.row, self.line = {}, np.arange(5.0), deque()
        self.part, self.friends = self.row[1:], set()
    def choose(self):
        other = self.random_neighbor()
        self.q[Pair(self.strategy, other.strategy)][1] += self.payoff
        for k in range(7):
            self.met[int(self.draw() * 20), other] = self.text
        self.met.pop((3, other), None)
        self.text = (self.text + f"{other.strategy}{self.payoff:.0f}")[-5:]
        self.friends ^= {other}
        self.rich = sum(x.payoff > 2 for x in self.friends)
        self.ranked = sorted(self.friends, key=lambda x: x.index)
        self.genes = replace(self.genes, p=self.genes.odds())
        self.genes.seen.append(Counter(x.strategy for x in self.neighbors).most_common())
        self.part *= 0.5
        self.line.extend(range(40))
        self.line.popleft()
        strategies = [x.strategy for x in self.neighbors]
        try:
            self.ratio = self.row[self.index] + 1 / self.strategy
        except (IndexError, KeyError):
            self.ratio = max(set(strategies), key=strategies.count)
        except ZeroDivisionError:
            self.ratio = None
        return super().choose()
""",
    "libraries": """
from scipy import special
TABLE = np.sin(np.arange(600.0)).reshape(20, 30).T
class Mine(Player):
    def choose(self):
        payoffs = np.array([x.payoff + self.draw() for x in self.neighbors])
        self.products = np.dot(np.outer(payoffs, payoffs), payoffs), payoffs @ payoffs
        self.found = np.searchsorted(np.sort(payoffs), 2.0), np.average(payoffs, weights=payoffs**1.5)
        self.exact = statistics.mean(x.strategy for x in self.neighbors), special.expit(self.payoff)
        self.entry = TABLE[self.index][-1] + TABLE[2, self.strategy] + len(TABLE)
        try:
            self.mode = statistics.harmonic_mean([self.payoff - 2])
        except statistics.StatisticsError:
            self.mode = None
        self.near = self.model.grid.get_neighbors(self.pos, True, 1 + self.strategy)
        self.others = self.model.agents.select(lambda x: x.strategy).agg("payoff", len)
        return super().choose()
""",
}


@pytest.fixture(autouse=True)
def unoptimized(monkeypatch):
    monkeypatch.setattr(machine_code, "MOST_LINES_OPTIMIZED", 0)


@pytest.mark.parametrize(
    ("name", "update"),
    [("random", "random-site"), ("views", "async"), ("containers", "sync"), ("libraries", "async")],
)
def test_it_gives_the_agents_attributes(name, update, load, agree, monkeypatch):
    monkeypatch.setattr(collector, "_LEAST_GARBAGE", 500)
    agree(player=load(CLASSES[name])["Mine"], update=update)


class Busy(Player):
    """It draws from both generators, keeps records on the model, and rewires."""

    def setup(self):
        self.model.flips, self.model.by_degree, self.model.events = 0, {}, []
        self.name = ""

    def play(self):
        self.payoff = sum(other.strategy for other in self.neighbors) - 0.6 * self.strategy

    def choose(self):
        model, graph = self.model, self.model.grid.G
        other, stranger = self.random_neighbor(), self.random.choice(model.players)
        if not other.strategy and stranger is not self and self.rng.random() < 0.5:
            graph.remove_edge(self.pos, other.pos)
            graph.add_edge(self.pos, stranger.pos)
            model.events.append((model.steps, self.index, self.random.gauss(0, 1)))
        self.name = f"{self.name[-3:]}{next(graph.neighbors(self.pos)) == stranger.pos:d}"
        self.mark = int(self.name)
        model.by_degree[self.degree] = model.by_degree.get(self.degree, 0) + 1
        choice = super().choose()
        model.flips += choice != self.strategy
        return choice


class Resets:
    def step(self):
        self.flips = self.random.randint(0, 3)
        if self.generation == 2:
            self.events.clear()
        super().step()


class Slow(Resets, RhoModel):
    pass


class Fast(Resets, FastRhoModel):
    pass


def state(model):
    values = [model.player_values(name).tolist() for name in ("strategy", "payoff", "mark")]
    edges = [list(model.grid.G.neighbors(node)) for node in model.nodes]
    counted = model.flips, list(model.by_degree.items()), model.events, model.cd_edges
    return values, edges, counted, model.inspect(3).neighbors, model.rng.random()


def test_a_models_step_and_its_copies_see_what_the_players_do(self_checks):
    named = nx.relabel_nodes(nx.watts_strogatz_graph(20, 4, 0.2, seed=1), "node {}".format)
    agents, fast = (kind(player=Busy, network=named, rng=2) for kind in (Slow, Fast))
    events = fast.events
    for _ in range(4):
        agents.step()
        fast.step()
        assert state(fast) == state(agents)
    assert fast.events is events and events
    twins = [agents, fast, copy.deepcopy(fast), pickle.loads(pickle.dumps(fast))]
    for model in twins:
        model.step()
    assert [*map(state, twins[1:])] == [state(agents)] * 3
    with pytest.raises(InputError, match="only the players can edit"):
        fast.grid.G.add_edge("node 0", "node 9")


class Store(dict):
    load, save = dict.get, dict.__setitem__


@pytest.mark.parametrize("reporters", [None, ["flips", "cd_edges", "clusters"]])
def test_a_run_resumes_with_its_generators_records_and_network(reporters, monkeypatch):
    setting = SMALL | {"player": Busy, "generations": 12, "model_reporters": reporters}
    monkeypatch.setattr(checkpoints, "SECONDS_BETWEEN_CHECKPOINTS", 0)
    monkeypatch.setattr("rhorule.model.fast.compiled_engine.CompiledEngine.stride", 2)
    store, reached = Store(), []

    def interrupt(generation):
        if generation >= 6:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(**setting, checkpoints=store, progress=interrupt)
    resumed = simulate(**setting, checkpoints=store, progress=reached.append)
    expected = simulate(**setting, engine="agents")
    assert min(reached) > 6
    assert resumed.series.equals(expected.series) and resumed.players.equals(expected.players)
    assert resumed.topology.equals(expected.topology) and resumed.topology.edges != 50


def test_print_is_pythons_and_a_call_of_python_is_named_once(load, capsys, caplog):
    source = """
    class Mine(Player):
        def choose(self):
            if self.index == 3:
                print(f"{self.unique_id} earns {self.payoff:.2f}", [self.strategy], sep=": ")
            return int(np.median([x.payoff + self.draw() for x in self.neighbors]) > 2)
    """
    kind, printed = load(source)["Mine"], []
    for engine in ("agents", "fast"):
        simulate(player=kind, **SMALL, generations=3, engine=engine)
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1] and printed[0].count("\n") == 3
    assert caplog.text.count("calls median in Python") == 1 and "line 11 " in caplog.text


def test_changing_numbers_need_no_new_program_and_a_large_array_no_copy(load):
    source = """
    class Mine(Player):
        def choose(self):
            m = self.model
            self.seen = m.field[self.index, 1] + m.levels["a"] + m.pair[0] + m.weather.rain
            return self.strategy
    """
    model = FastRhoModel(player=load(source)["Mine"], **SMALL)
    model.field, model.weather, programs = np.zeros((25, 4000)), type("W", (), {})(), set()
    for step in range(3):
        model.field += 1
        model.levels, model.pair, model.weather.rain = {"a": 10 * step}, (100 * step, 0), step / 2
        model.step()
        programs.add(model._fast_engine.program)
        assert set(model.player_values("seen")) == {step + 1 + 110.5 * step}
    assert len(programs) == 1 and len(model._fast_engine.population.heap.words) < 1000

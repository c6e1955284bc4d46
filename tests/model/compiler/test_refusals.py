"""What cannot give the agents' result is refused with its line, and errors are Python's own."""

import itertools
import re
import traceback

import numpy as np
import pytest

from rhorule import InputError, Player, simulate

TEMPLATE = """
SHARED = [0, 0]
COUNT = 0
class Mine(Player):
    def setup(self):
        self.history, self.big, self.q, self.idol = [], 3, np.zeros(3), None
    def deeper(self, depth):
        return self.deeper(depth - 1) if depth > self.draw() else 0
    def choose(self):
        {}  # here
        return self.strategy
"""
SMALL = {"n": 9, "generations": 50, "rng": 1}


@pytest.mark.parametrize(
    ("line", "way_out"),
    [
        ("x = random.random()", r"write self\.random"),
        ("x = np.random.rand()", r"self\.rng in place"),
        ("self.random.seed(1)", "use it in the model"),
        ("x = self.rng.choice(['C', 'D'])", r"self\.random\.choice"),
        ("self.neighbors.remove(self.neighbors[0])", r"edit model\.grid\.G"),
        ("self.neighbors = []", r"edit model\.grid\.G"),
        ("x = self.model.grid.G.edges", "use neighbors, degree"),
        ("x = list({self.payoff, 0.5})", r"sorted\(\.\.\.\)"),
        ("x = list({self.index, 8})", r"sorted\(\.\.\.\)"),
        ("d = {0: 1}; [d.setdefault(k + 1) for k in d]", "loop over a copy"),
        ("self.model.part = self.q[1:]", r"\.copy\(\)"),
        ("x = np.ravel(self.q)", "gives a view"),
        ("np.put(self.q, 0, 1.0)", "changes its argument|cannot hold|unlike"),
        ("np.add.at(self.q, [0, 0], 1)", "changes its argument"),
        ("self.rng.shuffle([1, 2], axis=0)", "changes its argument"),
        ("np.maximum(self.q, 1, out=self.q)", "assign its result"),
        ("x = np.all(x > 0 for x in self.q)", "generator"),
        ("x = np.unique({0: self.payoff}.values())", r"give list\(\.\.\.\)"),
        ("x = itertools.compress((self.draw() for _ in self.q), [1])", r"give list\(\.\.\.\)"),
        ("g = itertools.product(self.q); x = list(g) + list(g)", "make it a list"),
        ("x = self.model.agents == self.model.players", r"AgentSet; use list"),
        ("x = dict(self.model.grid.G[0])", r"view of nodes here; use list"),
        ("x = max(self.model.grid.G.degree())", "view of degrees .*; ask for one node"),
        ("G = self.model.grid.G; [G.remove_edge(0, x) for x in G[0]]", "loop over a copy"),
        ("x = np.empty(3)", "no compiled form"),
        ("self.big *= 7", "64 bits.*use a float"),
        ("SHARED[0] += 1", "all players share"),
        ("self.model.T = 2", "step of a model of your own"),
        ("Mine.total = 1", "all players share"),
        ("global COUNT; COUNT += 1", "shared by all players"),
        ("self.q = np.zeros(3, dtype=np.float32)", "float, int or bool"),
        ("g = (x for x in self.q); x = sum(g) + sum(g)", "make it a list"),
        ("print(self)", "give their attributes"),
        ("x = self.payoff is self.rho", "use =="),
        ("x = (self.payoff - 99) ** 0.5", "complex"),
        ("twin = copy.copy(self)", "cannot be copied"),
        ("x = sorted([math.nan, self.payoff, 1])", "NaN"),
        ("x = np.ones((2, 2)); x[[0, 1], [0, 1]] = 0", "at most one list"),
        ("self.text = getattr(self, 'text', '') + 'CD' * 20", "text grows"),
    ],
)
def test_a_refusal_names_the_line_and_the_way_out(line, way_out, load):
    with pytest.raises(InputError, match=way_out) as caught:
        simulate(player=load(TEMPLATE.format(line))["Mine"], **SMALL)
    message = str(caught.value)
    assert re.search(r"player Mine .*line 15: `.*# here`.*engine='agents'", message)
    assert "\n" not in message


def test_recursion_is_refused(load):
    with pytest.raises(InputError, match="recursion"):
        simulate(player=load(TEMPLATE.format("self.deeper(self.payoff)"))["Mine"], **SMALL)


def test_a_player_that_skips_its_base_class_is_refused(load):
    kind = load("class Mine(Player):\n def __init__(self, model): self.x = 1")["Mine"]
    with pytest.raises(InputError, match=r"super\(\).__init__"):
        simulate(player=kind, **SMALL)


def test_a_refusal_of_a_whole_class_names_a_line_too(load):
    kind = load("class Mine(Player):\n def __lt__(self, other): return True")["Mine"]
    with pytest.raises(InputError, match=r"line \d+: `def __lt__"):
        simulate(player=kind, **SMALL)


def test_code_without_source_is_refused():
    names = {}
    exec("from rhorule import Player\nclass Mine(Player):\n def choose(self): return 1", names)
    with pytest.raises(InputError, match="source of choose"):
        simulate(player=names["Mine"], **SMALL)


FAILING = """
class Broke(Exception):
    def __init__(self, amount):
        super().__init__(f"short of {amount:.2f}")
class Mine(Player):
    def __init__(self, model, case=0):
        super().__init__(model)
        self.case, self.idol = case, None
    def choose(self):
        case, zero = self.case, self.index * 0
        if case == 0: x = 1 / zero
        if case == 1: x = self.neighbors[self.degree]
        if case == 2: x = self.idol.payoff
        if case == 3: x = self.unheard_of
        if case == 4: x = math.exp(1000 + zero)
        if case == 5: x = math.log(zero)
        if case == 6: x = max(other for other in self.neighbors if other.payoff > 99)
        if case == 7: x = self.idol + 1
        if case == 8: x = self.neighbors[zero / 1]
        if case == 9: raise RuntimeError(f"player {self.index} earns {self.payoff:.1f}")
        if case == 10: return x
        if case == 12: raise Broke(self.payoff)
        if case == 13: x = deque([1], 3); [x.append(y) for y in x]
        assert case != 11, "not so"
        return 2
"""


def test_errors_have_the_agents_type_and_line(load):
    kind = load(FAILING)["Mine"]
    for case in range(15):
        found = []
        for engine in ("agents", "fast"):
            with pytest.raises(Exception) as caught:
                simulate(player=kind, case=case, engine=engine, **SMALL)
            frames = traceback.extract_tb(caught.value.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename.startswith("<cell")]
            found.append(
                (type(caught.value), lines[-1:], str(caught.value) * (case in (9, 11, 12, 13, 14)))
            )
        assert found[0] == found[1], case


def test_an_iterator_of_pythons_is_refused_only_if_its_list_changes_meanwhile():
    class Pairing(Player):
        def __init__(self, model, edits=False):
            super().__init__(model)
            self.edits, self.total = edits, 0

        def choose(self):
            items, table = [1, 2, self.index], {1: 2.5}
            for a, b, c in itertools.zip_longest(items, np.ones(2), table.values(), fillvalue=0):
                self.total += a + b + c
                items[2] += self.edits
            return self.strategy

    run = simulate(n=9, player=Pairing, generations=1, rng=1)
    assert run.players["total"].tolist() == [7.5 + index for index in range(9)]
    with pytest.raises(InputError, match=r"line .*changes while an iterator"):
        simulate(n=9, player=Pairing, edits=True, generations=1, rng=1)

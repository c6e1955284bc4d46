"""Generated player classes and models agree on both engines, or are refused with their line.

The classes share containers with each other, with globals and with the model, and the run is
changed, copied and pickled as it goes. `python test_generated.py MINUTES [FIRST_SEED]` goes on
generating them for that long.
"""

# ruff: noqa: E501

import copy
import random
import re
import sys
import time
import traceback
import warnings
from collections import Counter

import cloudpickle
from hypothesis import given, settings
from hypothesis import strategies as st

from rhorule import FastRhoModel, RhoModel, simulate
from rhorule.model.compiler.ir.refusals import NotCompilable
from rhorule.model.compiler.runtime import collector
from rhorule.model.fast.self_check.comparison import first_attribute_difference
from rhorule.model.parameters import UPDATES

# A word in capitals stands for any of its forms, of which the first few need no further word.
GRAMMAR = {
    "WHO": """self | self | self.random_neighbor() | self.neighbors[-1] | (self.idol or self)
        | (self.role_model or self) | max(self.neighbors, key=lambda one: one.payoff)
        | self.model.players[(self.index + 3) % self.model.n]""",
    "BIT": "self.strategy | 0 | 1 | -1 | self.index % 2 | WHO.strategy | int(NUMBER > 0) | Move.PRIMARY",
    "NUMBER": """0 | 2 | -3 | 0.1 | True | self.draw() | self.level | self.model.generation
        | self.model.steps | self.model.rho | HOME.rate | WHO.payoff | WHO.a | WHO.b | WHO.rho
        | WHO.degree | WHO.first_rho | LIST[BIT] | ARRAY[BIT] | WHO.recent[-1] | WHO.grid[BIT, BIT]
        | HOME.costs[BIT % 2] | HOME.by_node.get(WHO.index, NUMBER) | WHO.kept_dict[self.strategy]
        | (NUMBER + NUMBER) | (NUMBER - NUMBER) | (NUMBER * 0.5) | (NUMBER / (abs(NUMBER) + 1))
        | (NUMBER // (abs(NUMBER) + 1)) | (NUMBER % (abs(NUMBER) + 2)) | int(NUMBER < NUMBER)
        | (NUMBER and NUMBER) | min(NUMBER, NUMBER) | (NUMBER if TEST else NUMBER)
        | math.tanh(NUMBER) | sum(LIST) | max(LIST) | len(LIST) | sorted(LIST)[0] | ARRAY.sum()
        | np.mean(LIST) | np.argmax(ARRAY) | sum(x * y for x, y in zip(LIST, ARRAY))
        | sum([one.strategy for one in self.neighbors]) | sum(WHO.grid[:, BIT]) | sum(WHO.recent)
        | sum(NUMBER * one.payoff for one in self.neighbors if one.strategy or TEST)
        | WHO.chain[0] | self.helper(LIST) | rules.fermi(self)""",
    "TEST": """self.strategy | self.draw() < 0.5 | WHO.label == "calm" | WHO.act is Move.PRIMARY
        | NUMBER > NUMBER | LIST is LIST | LIST == LIST | NUMBER in LIST | WHO.index in HOME.hubs
        | any(one.payoff > NUMBER for one in self.neighbors) | WHO.label[:1] == "c" """,
    "LIST": """self.l | HOME.levels | HOME.rows[0] | WHO.shared_list | OWN | OWN[::-1] | list(ARRAY)
        | [NUMBER, NUMBER] | [x + NUMBER for x in LIST] | (LIST + LIST)[1:3]""",
    "OWN": "self.l | self.m | self.row | WHO.l | WHO.m | WHO.row | WHO.table[BIT]",
    "ARRAY": """self.q | HOME.prices | HOME.matrix[BIT] | WHO.shared_array | MINE | (ARRAY * NUMBER)
        | (ARRAY - ARRAY) | np.array(LIST) | WHO.grid[:, BIT].copy() | np.tanh(ARRAY * 1.0)""",
    "MINE": "self.q | self.line | WHO.q | WHO.line | WHO.grid[BIT]",
    "SIMPLE": """self.a = NUMBER | WHO.b = NUMBER | self.a += NUMBER | OWN[BIT] = NUMBER
        | OWN[BIT] += NUMBER | MINE[BIT] += NUMBER | self.q *= 0.5 | self.grid[:, BIT] = ARRAY
        | self.grid[1:] -= ARRAY | self.recent.append(NUMBER) | self.idol = WHO | self.m = OWN
        | WHO.row = OWN | self.l = list(LIST) | self.table[BIT] = OWN | self.line = MINE
        | self.q = ARRAY * 1.0 | self.l, self.m = self.m, self.l | OWN.reverse() | OWN.sort()
        | self.shared_list = HOME.levels | self.shared_list = HOME.rows[BIT]
        | self.shared_array = HOME.prices | self.shared_array = HOME.matrix[BIT]
        | self.kept_dict = HOME.costs | self.chain = [NUMBER, WHO.chain] | self.act = Move.PRIMARY
        | self.label = "calm" if TEST else "sad" | x = OWN; x.append(NUMBER); x.pop(0)
        | self.rho = self.draw() | self.a = [NUMBER for _ in range(300)][-1]""",
    "STATEMENT": """SIMPLE | SIMPLE | if TEST: SIMPLE | for _ in range(self.strategy + 1): SIMPLE
        | for k, y in enumerate(self.q[::-1]): self.q[k] = y + NUMBER
        | for y in OWN: OWN[BIT] = y""",
    "METHOD": """pass | def play(self): super().play(); self.payoff -= 0.1 * self.neighbors[0].a
        | def play(self): self.payoff = self.draw() + self.neighbors[0].neighbors[0].l[0]
        | def play(self): self.payoff = sum(HOME.rows[self.strategy][x.strategy] for x in self.neighbors)
        | def random_neighbor(self): return self.neighbors[int(self.draw() * self.degree)]
        | def step(self): super().step(); self.b = self.next_strategy""",
    "EDIT": """pass | HOME.rate += 1 | HOME.rate = 0.25 | HOME.prices *= 0.5 | HOME.matrix[0] += 1
        | HOME.prices = HOME.prices + 1 | HOME.levels[0] += 0.5 | HOME.levels = [1, 2]
        | HOME.rows[1][0] = 7 | HOME.rows.reverse() | HOME.rows[0] = HOME.levels
        | HOME.costs[1] += 0.5 | HOME.costs = {1: 3, 0: 1} | HOME.by_node[2] = -1
        | HOME.hubs ^= {1, 5} | self.T = 1.1 | self.rho = 0.8 | self.rule = "fermi"
        | self.update = "async" | self.reset_rng(5)""",
}
FORMS = {word: [form.strip() for form in text.split("| ")] for word, text in GRAMMAR.items()}
SOURCE = """
from rhorule.agents.moves import Move
class World:
    pass
def furnish(home):
    home.rate, home.prices, home.matrix = 1, np.ones(2), np.arange(4.0).reshape(2, 2)
    home.levels, home.rows, home.costs = [0, 1], [[0, 1.2], [0, 1]], {0: 0.5, 1: 2}
    home.by_node, home.hubs = {k: k / 7 for k in range(1, 50)}, {0, 3}
def subclass(base):
    class Town(base):
        def __init__(self, **given):
            furnish(HOME)
            super().__init__(**given)
        def step(self):
            if self.generation % 2: EDIT
            super().step()
            EDIT
    return Town
class Mine(Player):
    inherited = {inherited}
    def __init__(self, model, level=0.5):
        super().__init__(model)
        self.level, self.a, self.b, self.idol, self.first_rho = level, 0, 1, None, self.rho
        self.table, self.q, self.recent = [[0, 1], [2, 3]], np.ones(2), deque([0], maxlen=2)
        self.l = self.m = [1, 2]
        self.grid, self.chain, self.label, self.act = np.zeros((2, 2)), [0, None], "calm", Move.NONE
        self.row, self.line, self.kept_dict = self.table[1], self.grid[0], HOME.costs
        self.shared_list, self.shared_array = HOME.levels, HOME.prices
    def helper(self, items):
        self.b = items[0]
        return items[-1]
    def setup(self):
        STATEMENT
    def {rule}(self):
        STATEMENT
        STATEMENT
        return super().{rule}() if self.draw() < 0.7 else int(bool(TEST))
    def advance(self):
        super().advance()
        STATEMENT
    METHOD
"""
SETTINGS = {
    "update": UPDATES,
    "network": ["lattice", "barabasi-albert"],
    "rule": ["replicator", "fermi", "moran", "multiple_replicator", "random"],
    "level": [1, 0.25],
    "mutation": [0, 0.1],
    "zealots": [0, 0.2],
}
HAND_OVERS = {
    "none": lambda model: model,
    "copy": copy.deepcopy,
    "pickle": lambda model: cloudpickle.loads(cloudpickle.dumps(model)),
    "change": lambda model: model.change(S=0.1, rho=0.5) or model,
}


def expand(text, rng, depth=0):
    def form(match):
        forms = FORMS[match[0]]
        return expand(rng.choice(forms if depth < 4 else forms[:2]), rng, depth + 1)

    return re.sub(rf"\b({'|'.join(FORMS)})\b", form, text)


def generate(rng):
    """The source of a class and a model, their setting, and what happens between the steps."""
    inherited = rng.choice([(), (), ("a",), ("rho", "table"), ("q", "kept_dict", "shared_list")])
    source = SOURCE.replace("{inherited}", repr(inherited))
    source = source.replace("{rule}", rng.choice(["choose", "primary_rule", "secondary_rule"]))
    models, players = expand(source, rng).split("class Mine")
    is_global = rng.random() < 0.4
    models = models.replace("HOME", "World" if is_global else "self")
    players = players.replace("HOME", "World" if is_global else "self.model")
    setting = {name: rng.choice(values) for name, values in SETTINGS.items()}
    setting |= {"n": 16, "degree": 4, "S": 0.3, "T": 1.4}
    kinds = ["none", "change", *["copy", "pickle"] * (not is_global)]
    return f"{models}class Mine{players}", setting, [rng.choice(kinds) for _ in range(4)], is_global


def compare(load, source, setting, hand_overs, is_global):
    """Each engine has its own globals. The second seed meets the programs of the first."""
    names = {engine: load(source) for engine in (RhoModel, FastRhoModel)}
    for seed in (1, 2):
        agents, fast = (
            x["subclass"](base)(player=x["Mine"], rng=seed, **setting) for base, x in names.items()
        )
        for name in hand_overs:
            agents.step()
            fast.step()
            difference = first_attribute_difference(agents, fast._fast_engine, exact_types=True)
            assert not difference, (seed, agents.generation, difference.player, str(difference))
            # A copy must go on as the original would.
            agents, fast = (
                HAND_OVERS[name](agents) if name == "change" else agents,
                HAND_OVERS[name](fast),
            )
    if is_global:  # without a model the run takes short cuts
        agents, fast = (
            simulate(player=x["Mine"], rng=3, generations=6, engine=base.engine, **setting)
            for base, x in names.items()
        )
        assert fast.players.equals(agents.players)
        assert fast.cooperation.tolist() == agents.cooperation.tolist()


def outcome(load, *case):
    least, collector._LEAST_GARBAGE = collector._LEAST_GARBAGE, 0
    try:
        with warnings.catch_warnings(action="error", category=RuntimeWarning):
            compare(load, *case)
    except NotCompilable as refusal:
        assert re.search(r"line \d+", str(refusal)) and "compiler failed" not in str(refusal)
        return "refused: " + str(refusal).rpartition("`): ")[2][:60]
    except (ArithmeticError, LookupError, RuntimeWarning, TypeError, ValueError) as error:
        if "general.py" in "".join(traceback.format_tb(error.__traceback__)):
            raise  # the agents, who go first, had no such error
        return "fails on the agents"
    finally:
        collector._LEAST_GARBAGE = least
    return "same"


@settings(max_examples=5)
@given(st.integers(0, 10**6))
def test_generated_players_agree(load, self_checks, seed):
    assert not outcome(load, *generate(random.Random(seed))).startswith("refused")


if __name__ == "__main__":
    from conftest import _load

    end, counts = time.monotonic() + 60 * float(sys.argv[1]), Counter()
    for seed in range(int(sys.argv[2]) if sys.argv[2:] else 0, 10**9):
        try:
            counts[outcome(_load, *generate(random.Random(seed)))] += 1
        except Exception as error:
            counts["WRONG"] += 1
            print(f"seed {seed}: {error!r:.400}", flush=True)
        if time.monotonic() > end:
            sys.exit(print(dict(counts)) or counts["WRONG"] > 0)

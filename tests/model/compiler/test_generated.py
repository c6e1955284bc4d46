"""Small player classes, generated from the supported constructs, agree on both engines."""

import warnings

from hypothesis import given, reject, settings
from hypothesis import strategies as st

from rhorule import InputError, simulate
from rhorule.model.parameters import UPDATES

PLAYERS = st.sampled_from(
    [
        "self",
        "self.random_neighbor()",
        "self.neighbors[-1]",
        "(self.idol or self)",
        "(self.role_model or self)",
        "max(self.neighbors, key=lambda one: one.payoff)",
        "self.model.players[(self.index + 3) % self.model.n]",
    ]
)
READINGS = ["payoff", "strategy", "degree", "rho", "a", "b", "table[1][0]", "q[1]", "recent[-1]"]
LEAVES = st.one_of(
    st.sampled_from(
        ["0", "2", "-3", "0.1", "True", "self.draw()", "self.level", "self.model.generation"]
    ),
    st.builds("{}.{}".format, PLAYERS, st.sampled_from(READINGS)),
)
FORMS = [
    *("({} + {})", "({} - {})", "({} * {})", "({} / (abs({}) + 1))", "({} // (abs({}) + 1))"),
    *("({} % (abs({}) + 2))", "({} < {})", "({} and {})", "({} or {})", "min({}, {})"),
    *("max({}, {})", "({} if self.strategy else {})", "(math.tanh({}) + int({}))"),
    "sum({} * one.payoff for one in self.neighbors if one.strategy or {})",
    "sum([one.strategy for one in self.neighbors]) + min([{}, {}])",
    "any(one.payoff > {} for one in self.neighbors if {})",
]
NUMBERS = st.recursive(
    LEAVES, lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner), max_leaves=4
)
TARGETS = ["self.a", "self.b", "self.table[self.strategy][0]", "self.q[self.strategy]"]
SIMPLE = st.one_of(
    st.builds("{} = {}".format, st.sampled_from(TARGETS), NUMBERS),
    st.builds("{} += {}".format, st.sampled_from(TARGETS), NUMBERS),
    st.builds("self.recent.append({})".format, NUMBERS),
    st.builds("self.idol = {}".format, PLAYERS),
    st.builds("{}.b = {}".format, PLAYERS, NUMBERS),
)
STATEMENTS = st.one_of(
    SIMPLE,
    st.builds("if {}: {}".format, NUMBERS, SIMPLE),
    st.builds("for _ in range(self.strategy + 1): {}".format, SIMPLE),
)
CLASS = """
class Mine(Player):
    inherited = {inherited}
    def __init__(self, model, level=0.5):
        super().__init__(model)
        self.level, self.a, self.b, self.idol = level, 0, 1, None
        self.table, self.q, self.recent = [[0, 1], [2, 3]], np.ones(2), deque([0], maxlen=2)
    def setup(self):
        {setup}
    def {rule}(self):
        {first}
        {second}
        return super().{rule}() if self.draw() < 0.7 else int(bool({choice}))
    def advance(self):
        super().advance()
        {advance}
{play}
"""
PLAYS = [
    "",
    "    def play(self):\n        super().play()\n        self.payoff -= 0.1 * self.neighbors[0].a",
    "    def play(self):\n        self.payoff = self.draw() + self.neighbors[0].neighbors[0].a",
]
CLASSES = st.builds(
    CLASS.format,
    inherited=st.sampled_from([(), ("a",), ("rho", "table")]),
    setup=STATEMENTS,
    rule=st.sampled_from(["choose", "primary_rule", "secondary_rule"]),
    first=STATEMENTS,
    second=STATEMENTS,
    choice=NUMBERS,
    advance=STATEMENTS,
    play=st.sampled_from(PLAYS),
)
SETTINGS = st.fixed_dictionaries(
    {
        "update": st.sampled_from(UPDATES),
        "network": st.sampled_from(["lattice", "barabasi-albert"]),
        "rule": st.sampled_from(["replicator", "fermi", "moran", "multiple_replicator", "random"]),
        "level": st.sampled_from([1, 0.25]),
        "mutation": st.sampled_from([0, 0.1]),
        "zealots": st.sampled_from([0, 0.2]),
    }
)


@settings(max_examples=8)
@given(CLASSES, SETTINGS, st.integers(0, 99))
def test_generated_players_agree(load, agree, source, setting, seed):
    kind = load(source)["Mine"]

    def run(engine):
        given = {"n": 16, "degree": 4, "S": 0.3, "T": 1.4, "generations": 4} | setting
        return simulate(player=kind, rng=seed, engine=engine, **given)

    try:
        with warnings.catch_warnings(action="error"):
            expected = run("agents")
    except (ArithmeticError, RuntimeWarning, TypeError, ValueError):
        reject()
    try:
        agree(player=kind, n=16, generations=4, seed=seed, **setting)
        assert run("fast").players.equals(expected.players)  # unwatched, it takes shortcuts
    except InputError as error:  # the one refusal that these classes can earn
        assert "64 bits" in str(error) or "no such operation" in str(error)

"""Each supported construct gives Python's value and type. A row below becomes an attribute."""
# ruff: noqa: E501

import pytest

TEMPLATE = """
TABLE = [[1, 2.5], [3, 4]]
WEIGHTS = np.array([0.25, 0.5, 1.0])
PRICES = {{(0, 0): 0, (0, 1): 1.5, (1, 0): -1, (1, 1): 1}}
class Mood(enum.Enum):
    CALM = "calm"
    CROSS = "cross"
def blend(a, b=2, *more, share=0.5):
    return share * a + (1 - share) * b + len(more)
def halves(items):
    for item in items:
        if item > 1:
            yield item / 2
class Mine(Player):
    LIMIT = 3
    def choose(self):
        x, y = self.draw() * 6 - 3, self.payoff
        i, j = int(self.draw() * 9) - 4, self.index % 3
        either = i if x < 0 else x
        other, near = self.random_neighbor(), self.neighbors
        pays = [one.payoff * self.draw() for one in near]
        q = np.array(pays)
{lines}
        return super().choose()
"""

GROUPS = {
    "numbers": """
        i + j, i - x, i * j, i / 3, i // 3, i % 3, -i % -3, x // 0.7, x % -0.7, i // -2.0
        i ** 2, 2 ** i, abs(x) ** 0.3, x ** 2, (i or 1) ** -j, i << j, i >> j, i & 6, i | j, i ^ 5, ~i
        either + 1, either * either, either / 2, either // 2, -either, abs(either), either > 0
        (x > 0) + (i > 0), (x > 0) & (i > 0), -(x > 0), 0 < j <= i < 4, not i, i and x, j or None
        round(x), round(x, 2), round(either, 1), round(j + 0.5), round(i / 8, 2), divmod(i, 3)
        int(x), float(i), bool(either), float("inf"), min(i, x), max(0, min(1, x)), max(i, j, 1.0)
        math.exp(x), math.tanh(i), math.log(y + 1), math.log(j + 2, 2), math.sqrt(j), math.pi * x
        math.floor(x), math.ceil(either), math.atan2(x, i), math.pow(2, i), math.isclose(y, 1.4)
        math.hypot(x, i), math.gamma(j + 0.5), math.lgamma(y + 1), math.cbrt(x), math.radians(x), math.isqrt(j + 8)
        math.comb(6, j), math.factorial(j), math.gcd(i, 6), math.prod(pays), math.fmod(x, 2)
    """,
    "sums": """
        sum(pays), sum(p for p in pays if p > 0.4), sum([i, x, 1, y, 0.1, j]), sum(pays, 0.1)
        sum([0.1] * 10), sum([1e16, x, -1e16]), sum([x, y, q[0], 0.1, 0.2]), sum(q), sum(())
        math.fsum([1e16, x, -1e16, *pays]), statistics.fmean(pays), statistics.median(pays)
        sum(far.strategy for one in near for far in one.neighbors if far is not self)
        any(self.draw() < 0.3 for one in near), all(one.strategy for one in near), self.draw()
        max(near, key=lambda one: one.payoff), min(near, key=operator.attrgetter("payoff"))
        max(near, key=lambda one: (one.strategy, -one.payoff)), max(halves(pays), default=None)
        max(range(len(pays)), key=lambda k: pays[k]), next((one for one in near if one.strategy), None)
        sorted(pays), sorted(near, key=lambda one: one.payoff, reverse=True)[:2]
    """,
    "containers": """
        pays[-1], pays[1:], pays[::-1], pays[j:i], pays + [i], [j] * 3, len(near), near[-j]
        list(enumerate(pays, 1)), list(zip(near, pays)), list(reversed(pays)), tuple(pays)
        list(map(abs, [i, x])), list(filter(None, [i, j])), list(range(i, 9, j + 1)), (i, x)[j % 2]
        other in near, i in (1, 2), j not in {0, 2}, pays.index(max(pays)), [i, j, 1].count(1)
        (i, x) < (j, y), [i, j] == [j, i], [self, *near], TABLE[j % 2][self.strategy], WEIGHTS[j]
        PRICES[self.strategy, other.strategy], PRICES.get((i, j), 9), deque(pays, maxlen=j + 1)
        ("calm" if x > 0 else "cross") == "calm", Mood.CALM if i else Mood.CROSS, copy.copy(pays)
    """,
    "players": """
        other, other is self, other == near[0], other.neighbors[0].degree, other.rho, other.pos
        self.model.generation, self.model.T, self.model.parameters.noise, self.model.update == "sync"
        self.model.players[(self.index + 7) % self.model.n].payoff, self.model.cooperation
        self.LIMIT, type(other) is Mine, isinstance(other, Player), isinstance(either, int)
        getattr(other, "nothing", 5), hasattr(other, "a0"), self.unique_id, other.draw()
        rules.moran(self), self.role_model, rules.multiple_replicator(self), self.role_model
        rules.copy_probability(self, other), rules.best_response(self), self.model.game.payoff(1, j, 4)
        blend(x), blend(x, share=0.1), blend(1, 2, 3, 4), (lambda k=j: k + i)(), (z := x * 2) + z
    """,
    "arrays": """
        np.zeros(2), np.ones((2, 3), dtype=int), np.full(2, either), np.array([i, either]), np.arange(j)
        q * 2, 1 - q, q / q.size, q + q, q > 0.5, -q, q ** 2, q[j], q[1:].sum(), q[q > 0.5], q.tolist()
        np.array(TABLE)[1, 0], np.array(TABLE)[:, j % 2].copy(), np.array(TABLE) * WEIGHTS[:2].copy()
        (q[0] > 0) + (q[1] > 0), q[0] * i, int(q[0] > y), round(q[0], 1), q[0] ** 2, q.shape
    """,
    "ufuncs": """
        q.sum(), np.mean(pays), q.max(), np.argmax(q), q.std(), np.cumsum(q), np.any(q > 1)
        np.sum([x / (k + 1) for k in range(300)]), np.array(TABLE).max(axis=1), np.mean([i, j])
        np.exp(x), np.exp(q) / np.exp(q).sum(), np.tanh(y), np.log(q + 1), np.sqrt(j), np.abs(i)
        np.roll(q, i), np.append(q[1:], i), np.count_nonzero(q > 0.5)
        np.clip(x, 0, 1), np.clip(q, 0.2, 0.8), np.maximum(i, 0), np.where(q > 0.5, q, 0), np.sign(x)
    """,
}


@pytest.mark.parametrize("group", GROUPS)
def test_expressions(group, load, agree):
    rows = GROUPS[group].strip().splitlines()
    lines = "\n".join(f"        self.a{k} = [{row.strip()}]" for k, row in enumerate(rows))
    agree(player=load(TEMPLATE.format(lines=lines))["Mine"])


STATEMENTS = """
class Remembering:
    def remember(self, value):
        self.recent.append(value)
        return len(self.recent)

class Base(Player):
    score = 0
    def __init__(self, model, memory=3, **others):
        super().__init__(model, **others)
        self.recent = deque(maxlen=memory)
        self.__secret = 1
    @property
    def mood(self):
        return self._mood
    @mood.setter
    def mood(self, value):
        self._mood = min(1, value)
    @staticmethod
    def half(value):
        return value / 2
    @classmethod
    def named(cls):
        return cls.__name__
    def choose(self):
        self.__secret += 1
        self.told = self.__secret
        return Player.choose(self)

class Mine(Remembering, Base):
    def setup(self):
        self.shared = [[0] * 2] * 2
        self.now, self.before = [0, 0], [0, 0]
        self.trust, self.window = [], []
        for _ in self.neighbors:
            self.trust.append(0.5)
        self.table = np.zeros((2, 2))
        self.counts = np.zeros(2, dtype=int)
        self.mood = 0

    def choose(self):
        self.score += self.half(self.payoff)
        self.mood += 0.3
        self.seen, self.name = self.mood, self.named()
        self.shared[0][self.strategy] += 1
        self.before, self.now = self.now, self.before
        row = self.now
        row[self.strategy] += self.remember(self.payoff)
        self.borrowed = self.random_neighbor().now
        self.table[self.strategy, 0] += self.payoff
        self.table[1 - self.strategy][1] -= 1
        self.table *= 0.9
        self.table[:, 1] = self.table[0] + 1
        self.counts[self.strategy] += 1.9
        self.trust = [0.9 * old + 0.1 * one.strategy for old, one in zip(self.trust, self.neighbors)]
        for place, one in enumerate(self.neighbors):
            if one.strategy == self.strategy:
                continue
            if one.payoff > self.payoff:
                rival = one
                break
        else:
            rival = None
        self.rival, self.place = rival, place
        tries = 0
        while self.draw() < 0.6:
            tries += 1
        def count():
            nonlocal tries
            tries += 0.5
        if self.strategy:
            count()
            late = tries
        match tries:
            case 0 | 1:
                self.tries = "few"
            case _:
                self.tries = late if self.strategy else tries
        queue = sorted(self.trust)
        queue.insert(1, 7)
        queue += [queue.pop(0)]
        queue.reverse()
        queue[:2] = queue[-2:]
        self.queue = queue
        self.window.append(self.payoff)
        if len(self.window) > 2:
            del self.window[0]
        assert len(self.recent) <= self.recent.maxlen
        return super(Mine, self).choose()
"""


@pytest.mark.parametrize(
    ("update", "network"),
    [("sync", "lattice"), pytest.param("async", "barabasi-albert", marks=pytest.mark.matrix)],
)
def test_statements_classes_and_shared_containers(update, network, load, agree):
    agree(player=load(STATEMENTS)["Mine"], update=update, network=network, generations=8)


HABITS = """
import collections, dataclasses, fractions
TURNED = np.arange(4.0).reshape(2, 2).T
THIRD = fractions.Fraction(1, 3)
Act = enum.IntEnum("Act", {"D": 0, "C": 1})
Mood = enum.Enum("Mood", "CALM CROSS")
COSTS = collections.defaultdict(float, {0: 0.25, 1: 0.75})
BY_NODE = {k: (k % 9, str(k % 3)) for k in range(10_000)}
NAMES = [f'node {k}' for k in range(3000)]
SCORES = {name: len(name) for name in NAMES}
@dataclasses.dataclass
class Rates:
    low: float = 0.5
    @property
    def high(self):
        return 2 * self.low
RATES = Rates()
class Trusting:
    def __init__(self):
        super().__init__()
        self.trust = 0.9
class Mine(Player, Trusting):
    def random_neighbor(self):
        return self.neighbors[int(self.draw() * self.degree)]
    def choose(self):
        self.act = Act.C if self.draw() < self.trust else Act.D
        self.read = [self.act.value, self.act.name, self.act + 1, Mood["CALM"], RATES.high]
        self.found = [COSTS[self.act], BY_NODE[self.index], "tit_for_tat"[:3], self.move]
        self.pairs = [*zip([1, 2], COSTS), SCORES[NAMES[self.index]], float(THIRD)]
        circle, total, seen, shifted = [], [0.0, 0.0], np.array([]), np.array([1.0, 0.0, 0.0])
        circle.extend(far for one in self.neighbors for far in one.neighbors if far not in circle)
        total += np.ones(2)
        for k, x in enumerate(shifted[:-1]):
            shifted[k + 1] = x / 2
        shifted[1:] *= 0.9
        self.made = [len(circle), total, np.append(seen, 1), shifted, np.sum([1][:0])]
        rows = np.array([[one.payoff, 1.0] for one in self.neighbors if one.strategy])
        self.sums = [rows.sum(), rows[rows[:, 0] > 9][:, 0].sum() if len(rows) else 0, TURNED.sum()]
        self.clock = self.model.steps + self.model.b + getattr(self.model, "time", 0)
        return super().choose()
"""


def test_habits_that_are_easy_to_get_nearly_right(load, agree):
    agree(player=load(HABITS)["Mine"], game="weak-dilemma", b=1.2, S=None, T=None, rule="fermi")

"""Every listed operation, on every sort of value, gives what CPython and numpy give, or is refused.

The cases come from the library's own lists, so listing an operation puts it here. In the whole
table each sort of value appears in each place of each operation. That takes a quarter of an hour,
so it is run with RHORULE_TABLE set to a seed. Otherwise each operation gets one of its cases.
"""

# ruff: noqa: E501

import itertools
import os
import random
import warnings
from types import SimpleNamespace

import numpy as np
import pytest

from rhorule import Parameters, RhoModel
from rhorule.model.compiler.frontend import signatures
from rhorule.model.compiler.ir import flow, machine_code, translation
from rhorule.model.compiler.ir.refusals import NotCompilable, Refusal
from rhorule.model.compiler.ir.registry import MEMBERS, STAND_INS, primitive, replaces
from rhorule.model.compiler.ir.values import PYTHON_TYPES, Kind, known
from rhorule.model.fast.compiled_engine import CompiledEngine
from rhorule.model.fast.self_check.comparison import Comparison
from rhorule.model.start import make_start

SEED = os.environ.get("RHORULE_TABLE", "")
CASES_A_PROGRAM, MOST_CALLS = 60, 100 if SEED else 20
PRELUDE = """
import bisect, builtins, collections, dataclasses, heapq
nan, inf = math.nan, math.inf
Move = enum.IntEnum("Move", {"D": 0, "C": 1})
Mood = enum.Enum("Mood", "CALM CROSS")
Point = collections.namedtuple("Point", "x y")
Gene = dataclasses.make_dataclass("Gene", ["a", "b"], order=True, frozen=True, namespace={"__module__": "__main__"})
GRID = np.sin(np.arange(60.0)).reshape(3, 20) * 1e3 ** np.cos(np.arange(20.0))
SMALL = {0: 1.5, 1: -2, "a": None}
"""
# A group is a type and its awkward values. A list is picked from at run time, so that nothing is
# folded, and a text is an expression of the number `#`.
GROUPS = {
    "int": (int, "[0, 1, -1, 2, 3, -7, 2**53 + 1, True, False, np.int64(2), np.int64(-1), np.int64(0)]"),
    "float": (float, "[0.0, -0.0, 0.5, -2.5, 2.0, 1e308, nan, inf, -inf, np.float64(-1.5), np.float64(0), np.float64(nan)]"),
    "numpy bool": (np.bool_, "[np.True_, np.False_]"),
    "int enum": (signatures.IntEnum, "[Move.D, Move.C]"),
    "none": (type(None), "None"),
    "text": (str, '["", "ab", "1"]'),
    "ints": (list, "[[], [1], [2, 0, -1], [1, 1], [True, 2]]"),
    "floats": (list, "[[], [0.5], [0.1, -2.0, 0.7], [nan, 1.0, 0.0], [1, 2.5], [1e16, 1.0, -1e16]]"),
    "bools": (list, "[[], [True], [True, False, True]]"),
    "rows": (list, "[[], [[]], [[1, 2], [3, 4.5]], [[1], [2, 3]], [[0], [2], [1]]]"),
    "others": (list, '[[None], ["b", "a"], [(1, 2), (0, 3.0)], [Move.C, Move.D], [1, "a"]]'),
    "neighbors": (list, "self.neighbors"),
    "tuple": (tuple, "[(), (1,), (1, 0), (2, 0.5, -1)]"),
    "pair": (tuple, "(# - 1, 1)"),
    "named tuple": (tuple, "[Point(1, 0), Point(2, 3)]"),
    "deque": (signatures.deque, "[deque([], 2), deque([1, 2.5], 2), deque([2, 0, 1], 5), deque([], 0), deque([1, 0])]"),
    "float array": (np.ndarray, "[np.zeros(0), np.array([0.5]), np.array([1.0, -2.0, 0.0]), np.array([1.0, nan, inf]), GRID[0]]"),
    "int array": (np.ndarray, "[np.zeros(0, int), np.array([1]), np.array([2, 0, -1]), np.array([1, 1])]"),
    "bool array": (np.ndarray, "[np.zeros(0, bool), np.array([True]), np.array([True, False, True])]"),
    "matrix": (np.ndarray, "[GRID, GRID.T, np.zeros((0, 3)), np.ones((1, 3)), np.ones((3, 1)), np.zeros((2, 0))]"),
    "view": (np.ndarray, "GRID[# % 3, ::-7]"),
    "view of rows": (np.ndarray, "GRID[# % 2 :, 1 : 18 : # + 1]"),
    "range": (range, "range(2, 3 - # * 2, -1)"),
    "short dict": (dict, "SMALL"),
    "dict": (dict, '[{}, {1: 2, 0.5: 3}, {"ab": 1, (1, 0): [2], None: 0}, {k: -k for k in range(-3, 40)}, {(1, 1): 1, "1": 2}]'),
    "ordered dict": (dict, "[collections.OrderedDict(ab=1), collections.OrderedDict({1: 2, 0: 3})]"),
    "default dict": (signatures.defaultdict, "[collections.defaultdict(int, {1: 2}), collections.defaultdict(list), collections.defaultdict(None, ab=1)]"),
    "counter": (signatures.Counter, "[collections.Counter(), collections.Counter([0, 1, 1, 0, 2]), collections.Counter({'ab': -1, 1: 0.5})]"),
    "dict view": (signatures.DICT_VIEW, "SMALL.values()"),
    "set": (set, "[set(), {2, 1}, {1.0, 8, 0}, {'ab', (1, 0)}, set(range(-3, 20))]"),
    "frozenset": (frozenset, "[frozenset(), frozenset([0.5, (1, 0)]), frozenset([1, 2])]"),
    "made set": (set, "{7 - #, 1, 5 * #}"),
    "made text": (str, "'ab1'[: # + self.index]"),
    "record": (object, "Gene(# % 2, 0.5)"),
    "made named tuple": (tuple, "Point(# - 1, 1)"),
    "generator": (signatures.GeneratorType, "(x - 1 for x in range(#))"),
    "function": (signatures.FunctionType, "(lambda *x: -x[0])"),
    "type": (type, "[float, int, bool]"),
    "player": (signatures.Player, "self.neighbors[# % 2]"),
    "label": (object, "[Mood.CALM, Mood.CROSS]"),
}  # fmt: skip
# What has a syntax of its own, with the sorts of a, b and c. The result is `r`.
SYNTAX = {
    "r = a[b]": "any any",
    "r = a[b:c]": "sized whole|none whole|none",
    "r = a[::b]": "sized whole",
    "r = a[b, c]": "sequence numeric numeric",
    "r = a[b:, c]": "sequence whole numeric",
    "r = a[b, :c]": "sequence numeric whole",
    "r = b in a": "any any",
    "r = a is b": "any any",
    "r = [a] == [b]": "any any",
    "r, s = a": "any",
    "r = [*a]": "any",
    "r = [x for x in a.items()]": "sized",
    "r = f'{a}-{b!r:>3}'": "any any",
    "r = a @ b": "numeric numeric",
    "r = {a: b, **{1: 2}}": "any any",
    "r = {*a, b}": "iterable any",
    "s, *r = a": "any",
    "del a[b:]": "sized whole",
    "a[b] = c": "sized any any",
    "a[b:] = c": "sequence whole any",
    "a[:, b] = c": "sequence numeric numeric",
    "a[b, :] = c": "sequence numeric numeric",
    "a[b:] *= c": "sequence whole numeric",
    **{f"a {sign}= b": "any any" for sign in ("+", "-", "*", "/", "|", "&", "^")},
}
CHANGES_ITS_FIRST = ("a", "del", "r = a.", "r = operator.delitem")
CHANGEABLE = (
    list,
    signatures.deque,
    np.ndarray,
    dict,
    set,
    signatures.defaultdict,
    signatures.Counter,
)
# These need the name of a class or an attribute, and `test_constructs.py` has them.
NEEDS_A_NAME = ("getattr", "hasattr", "setattr", "attrgetter")


def attempt(work):
    return work()


@replaces(attempt, takes=None)
@primitive
def _attempt(c, work):
    """A refusal stops this case alone, when it runs. A generator or a view is given as a list."""

    def path():
        known_refusals = len(c.refusals)
        try:
            return c.invoke(c, work, (), {})
        finally:
            if met := c.refusals[known_refusals:]:
                del c.refusals[known_refusals:]
                raise Refusal(met[0].message)

    return flow.switch(c, [(lambda: True, path), (lambda: True, lambda: None)])


def kept(value):
    is_lazy = hasattr(value, "__next__") or isinstance(value, range) or hasattr(value, "mapping")
    return (
        list(value)
        if is_lazy
        else None
        if callable(value) and not isinstance(value, type)
        else value
    )


@replaces(kept, takes=None)
@primitive
def _kept(c, value):
    def use(one):
        kind = signatures.python_type(c, one)
        if kind in (signatures.GeneratorType, range, signatures.DICT_VIEW):
            return c.call(list, one)
        return known(None) if kind is signatures.FunctionType else one

    return flow.split(c, value, use)


def operations():
    """Each statement, with the sorts of its values a, b, c and so on."""
    found = {text: [x.sorts for x in signatures.arguments(takes)] for text, takes in SYNTAX.items()}
    calls = [(_name(x.original), None, x) for x in STAND_INS.values() if x.takes is not None]
    for (owner, name), entry in MEMBERS.items():
        if owner in PYTHON_TYPES and owner not in (Kind.NEIGHBORS, Kind.PLAYERS):
            calls.append((f"a.{name}", PYTHON_TYPES[owner], entry))
    for name, owner, entry in calls:
        arguments = signatures.arguments(entry.takes)
        arguments = [y for x in arguments for y in [x] * (2 if x.repeats else 1)]
        for count in range(1, len(arguments) + 1) if not name.endswith(NEEDS_A_NAME) else ():
            given = list(zip("abcd", arguments[:count], strict=False))[bool(owner) :]
            texts = [f"{x.name}={v}" if x.name and x is not arguments[0] else v for v, x in given]
            call = name if entry.is_property else f"{name}({', '.join(texts)})"
            sorts = [(owner,)] * bool(owner) + [x.sorts for _, x in given]
            known_sorts = found.setdefault(f"r = {call}", sorts)
            known_sorts[0] = tuple(dict.fromkeys(known_sorts[0] + sorts[0]))
    del found["r = itertools.repeat(a)"]  # It has no end.
    return found


def _name(function):
    for home in (
        "builtins",
        "math",
        "operator",
        "itertools",
        "statistics",
        "copy",
        "collections",
        "bisect",
        "heapq",
    ):
        if getattr(__import__(home), function.__name__, None) is function:
            return f"{home}.{function.__name__}"
    return f"np.{function.__name__}"


def _groups(sorts):
    if signatures.ANY in sorts:
        return list(GROUPS)
    types = {x for sort in sorts for x in signatures.SORTS.get(sort, [sort])}
    types |= {int} if np.int64 in types else {float} if np.float64 in types else set()
    return [name for name, (kind, _) in GROUPS.items() if kind in types]


def cases():
    for statement, sorts in operations().items():
        rng, groups = random.Random(statement + SEED), [_groups(each) for each in sorts]
        shuffled = [rng.sample(each, len(each)) for each in groups]
        rows = [[x[k % len(x)] for x in shuffled] for k in range(max(map(len, groups)))]
        rows += [[group] * len(groups) for group in groups[0] if all(group in x for x in groups)]
        if unlisted := [group for group in GROUPS if group not in groups[-1]]:
            rows.append([*rows[0][:-1], rng.choice(unlisted)])
        yield from (
            (statement, row) for row in dict.fromkeys(map(tuple, rows[: None if SEED else 1]))
        )


def _source(chosen):
    lines = [PRELUDE]
    for number, (_, values) in enumerate(GROUPS.values()):
        lines += [f"POOL{number} = {values}"] * values.startswith("[")
    for number, (statement, row) in enumerate(chosen):
        lines += [f"def case{number}(self, ia, ib, ic, id):", "    r = None"]
        for name, group in zip("abcd", row, strict=False):
            value = GROUPS[group][1].replace("#", f"i{name}")
            value = f"POOL{list(GROUPS).index(group)}[i{name}]" if value[0] == "[" else value
            is_changed = name == "a" and statement.startswith(CHANGES_ITS_FIRST)
            is_changed |= name == "a" and group == "default dict"  # Reading it may add a key.
            if is_changed and GROUPS[group][0] in CHANGEABLE:
                value = f"copy.copy({value})"
            elif name == "b" and group == row[0] and statement.startswith(CHANGES_ITS_FIRST):
                value = f"a if ia == ib else {value}" if value.startswith("POOL") else value
            lines.append(f"    {name} = {value}")
        after = "kept(a)" if statement.startswith(CHANGES_ITS_FIRST) else "None"
        lines += [f"    {statement}", f"    return [kept(r), {after}]"]
    lines += ["class Mine(Player):", "    def run(self, case, *picks):"]
    for number in range(len(chosen)):
        lines += [f"        if case == {number}:"]
        lines += [f"            return attempt(lambda: case{number}(self, *picks))"]
    lines += ["    def choose(self):", "        m = self.model", "        if not self.index:"]
    lines += ["            self.r = self.run(m.case, m.a, m.b, m.c, m.d)", "        return 0"]
    return "\n".join(lines)


def _outcome(work):
    try:
        with warnings.catch_warnings(action="ignore"):
            return work()
    except Exception as error:
        return error


def outcomes(chosen, load):
    """For each case and choice of values: what Python gives, and what the program does."""
    names = load(_source(chosen))
    names.update(attempt=attempt, kept=kept)
    point = Parameters(player=names["Mine"], n=9, degree=4, x0=0)
    agent, start = RhoModel(rng=1, **point.as_keywords()).players[0], make_start(point, 1)
    model = SimpleNamespace(case=-1, a=0, b=0, c=0, d=0)
    engine = CompiledEngine(start, point, start.strategies, 0, model)
    engine._current = lambda: engine._context  # nothing changes, and checking takes time

    def compiled():
        engine.advance(1)
        return engine.stored("r")[0]

    for number, (statement, row) in enumerate(chosen):
        sizes = [len(names.get(f"POOL{list(GROUPS).index(x)}", range(4))) for x in row]
        sizes = [
            size if "#" in GROUPS[x][1] or GROUPS[x][1][0] == "[" else 1
            for x, size in zip(row, sizes, strict=True)
        ]
        choices = list(itertools.product(*map(range, sizes)))
        for picks in random.Random(statement).sample(choices, min(MOST_CALLS, len(choices))):
            picks = (*picks, 0, 0, 0)[:4]
            vars(model).update(zip("abcd", picks, strict=True), case=number)
            values = [
                repr(names[f"POOL{list(GROUPS).index(x)}"][k])
                if GROUPS[x][1][0] == "["
                else GROUPS[x][1].replace("#", str(k))
                for x, k in zip(row, picks, strict=False)
            ]
            if "9007199254740993" in values and not _is_cheap(statement):
                continue
            expected = _outcome(lambda: agent.run(number, *picks))  # noqa: B023
            yield statement, values, expected, _outcome(compiled)


def _is_cheap(statement):
    """Whether a huge number cannot make it run out of time or memory."""
    costly = ("range", "zeros", "ones", "full", "mul", "*", "pow", "shift", "factorial", "comb")
    return not any(
        word in statement for word in (*costly, "repeat", "bisect", "deque", "round", "reverse=")
    )


def _may_lack_rows(statement, values):
    """Whether there is such a matrix, or an index or an empty list that may make one."""
    is_empty = any(x.startswith(("[]", "()", "array([]", "range(2, 3 - 0")) for x in values)
    is_matrix = any(x.startswith(("array([[", "GRID", "[[")) or "shape=" in x for x in values)
    is_sliced = is_matrix and "[b:" in statement and not values[1].startswith(("0", "-", "False"))
    is_reduced = values[0] == "[]" and "axis=" in statement
    return repr(np.zeros((0, 3))) in values or (is_empty and is_matrix) or is_sliced or is_reduced


def verdict(expected, found):
    if isinstance(found, NotCompilable):
        return "wrong" if "compiler failed" in str(found) else "refused"
    if isinstance(expected, Exception) or isinstance(found, Exception):
        # Where two things are wrong with the values, either error may come first.
        return (
            "error" if isinstance(expected, Exception) and isinstance(found, Exception) else "wrong"
        )
    return "same" if Comparison(exact_types=True).same(expected, found) else "wrong"


def _refuse(c, message):
    raise Refusal(message)


# These once went wrong, and are run every time.
CASES = [
    *cases(),
    ("r = a[b:c]", ("counter", "int", "none")),
    ("r = f'{a}-{b!r:>3}'", ("none", "view of rows")),
    ("r = a @ b", ("matrix", "matrix")),
]
PARTS = range(0, len(CASES), CASES_A_PROGRAM)


@pytest.mark.parametrize("first", PARTS)
def test_operations_give_pythons_result_or_are_refused(first, load, monkeypatch):
    monkeypatch.setattr(machine_code, "MOST_LINES_OPTIMIZED", 0)
    monkeypatch.setattr(translation, "MOST_WORK", 10**8)
    monkeypatch.setattr(translation.Translation, "give_up", _refuse)
    wrong, agreed = {}, 0
    for statement, values, expected, found in outcomes(CASES[first:][:CASES_A_PROGRAM], load):
        agreed += verdict(expected, found) == "same"
        # An array without rows does not know their length, and so has no error for a wrong one.
        is_known = isinstance(expected, Exception) and _may_lack_rows(statement, values)
        if verdict(expected, found) == "wrong" and not is_known:
            example = f"{statement} on {values}: {expected!r:.150} != {found!r:.300}"
            wrong.setdefault((statement, type(expected), type(found)), example.replace("\n", ""))
    assert not wrong, "\n".join(wrong.values())
    assert agreed or SEED

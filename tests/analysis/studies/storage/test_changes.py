"""Whatever users' code can tell apart makes another study."""

import pickle
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from rhorule import InputError, Player, sweep
from rhorule.analysis.studies.running.code_pickler import pack
from rhorule.model.user_code import load_object
from rhorule.model.user_code.fingerprints import exact_fingerprint

RUNS = {"generations": 1, "seed": 5, "engine": "agents", "workers": 1}
IMPORTS = """
import array, cmath, collections, dataclasses, datetime, decimal, enum, fractions, functools
import math, operator, re, statistics, types
import networkx as nx, numpy as np, pandas as pd
from scipy import interpolate, sparse, stats
"""


@pytest.mark.parametrize(
    ("text", "old", "new"),
    [
        ("X = [{@}]", "'a': 1, 'b': 2", "'b': 2, 'a': 1"),
        ("X = types.SimpleNamespace(@)", "a=1, b=2", "b=2, a=1"),
        ("X = functools.partial(dict, @)", "a=1, b=2", "b=2, a=1"),
        ("X = collections.defaultdict(@)", "int", "lambda: 1"),
        ("X = @({'a': 1})", "dict", "collections.Counter"),
        ("X = collections.ChainMap({'a': @})", "1", "2"),
        ("X = collections.deque([1], @)", "2", "3"),
        ("X = @([1])", "list", "tuple"),
        ("X = @(1)", "fractions.Fraction", "decimal.Decimal"),
        ("X = {'a': @}.get", "1", "2"),
        ("X = {'a': @}.values()", "1", "2"),
        ("X = @.sqrt", "math", "cmath"),
        ("X = @.median", "np", "statistics"),
        ("X = operator.attrgetter('@')", "payoff", "degree"),
        ("X = array.array('d', [@])", "1", "2"),
        ("X = bytearray([@])", "1", "2"),
        ("X = datetime.timedelta(@)", "1", "2"),
        ("X = re.compile('@')", "a", "b"),
        ("X = enum.Enum('E', {@})", "'A': 1, 'B': 2", "'B': 2, 'A': 1"),
        ("class E(enum.IntEnum):\n A = 1\n def f(self): return @\nX = E.A", "1", "2"),
        ("@dataclasses.dataclass\nclass X:\n $", "a: int\n b: int", "b: int\n a: int"),
        ("def X(): pass\nX.level = @", "1", "2"),
        ("X = np.ma.array([1.0], mask=[@], fill_value=1)", "True", "False"),
        ("X = np.poly1d([@, 1])", "1", "2"),
        ("X = pd.DataFrame({'a': [@], 'b': [0.5]})", "1", "1.0"),
        ("X = nx.@([(0, 1)])", "Graph", "DiGraph"),
        ("X = nx.Graph(level=@)", "1", "2"),
        ("X = nx.path_graph(@).degree", "2", "3"),
        ("X = [pd.Timedelta(1), pd.Series([1], name='@')]", "a", "b"),
        ("X = sparse.csr_array([[0, @]])", "1", "2"),
        ("X = stats.@(1)", "norm", "expon"),
        ("X = interpolate.interp1d([0, 1], [0, @])", "1", "2"),
    ],
)
def test_the_exact_fingerprint_tells_apart(tmp_path, text, old, new):
    def loaded(name, value):
        body = text.replace("$" if "$" in text else "@", value)
        (tmp_path / name).write_text(f"{IMPORTS}{body}\ndef r(player):\n return X.level\n")
        return load_object(f"{tmp_path / name}:r", "rule")

    codes = [loaded("a.py", old), loaded("b.py", old), loaded("c.py", new)]
    first, moved, changed, sent = map(exact_fingerprint, [*codes, pickle.loads(pack(codes[0]))])
    assert first == moved == sent != changed


def test_exact_fingerprints_stay_what_folders_hold(monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    file = Path(__file__).parents[3] / "fixtures" / "code_v1.py"
    codes = [load_object(f"{file}:{name}", "rule") for name in ("envy", "wrapped", "Heir")]
    assert list(map(exact_fingerprint, codes)) == [
        "dcf50f836bbaf7d8",
        "bec3e4e42a3ea010",
        "e6870cb4d2fb961d",
    ]


def test_the_order_of_methods_does_not_count():
    members = {"level": 1, "choose": lambda self: 1}
    kinds = [type("Mine", (Player,), dict(x)) for x in (members, reversed(members.items()))]
    assert exact_fingerprint(kinds[0]) == exact_fingerprint(kinds[1])


class Given(Player):
    def __init__(self, model, table=None):
        super().__init__(model)


def first_of(table):
    return lambda anyone: next(iter(table.values()))


def class_of(table):
    return type("Mine", (Player,), {"choose": first_of(table)})


def with_level(level):
    graph = nx.path_graph(3)
    graph.nodes[0]["level"] = level
    return graph


ORDERS = {"a": 0, "b": 1}, {"b": 1, "a": 0}
TWINS = [
    ("rule", *map(first_of, ORDERS)),
    ("player", *([class_of(table)] * 9 for table in ORDERS)),
    ("table", *ORDERS),
    ("table", np.zeros((2, 3)), np.zeros((3, 2))),
    ("table", np.zeros(2), np.zeros(2, dtype=np.int64)),
    ("table", [1, 2], (1, 2)),
    ("table", *(pd.DataFrame((np.arange(99) == 50) * x) for x in (1, 2))),
    ("network", with_level(1), with_level(2)),
    ("network", nx.path_graph("abc"), nx.path_graph("cba")),
]


@pytest.mark.parametrize(("name", "old", "new"), TWINS)
def test_values_that_only_code_tells_apart_are_neither_mixed_nor_merged(tmp_path, name, old, new):
    grid = {"player": Given, "n": 9}
    for _ in range(2):
        sweep(grid | {name: [old]}, 1, **RUNS, out=tmp_path)
    with pytest.raises(InputError, match="has changed since"):
        sweep(grid | {name: [new]}, 3, **RUNS, out=tmp_path)
    assert len(sweep(grid | {name: [old, new, old]}, 1, **RUNS)) == 2


def test_a_reporter_with_a_reordered_dict_has_changed(tmp_path):
    sweep({"n": 9}, 1, **RUNS, model_reporters={"x": first_of(ORDERS[0])}, out=tmp_path)
    with pytest.raises(InputError, match="reporter 'x' has changed"):
        sweep({"n": 9}, 2, **RUNS, model_reporters={"x": first_of(ORDERS[1])}, out=tmp_path)


def test_what_no_code_can_see_may_change(tmp_path):
    for level, zealots in [(1, {0: 1, 2: 0}), (2, {2: 0, 0: 1})]:
        table = sweep(
            {"network": with_level(level), "zealots": zealots}, level, **RUNS, out=tmp_path
        )
    assert len(table) == 2

"""Fingerprints follow the code in memory, and stay what stored studies hold."""

import importlib
import sys
from functools import partial
from pathlib import Path

import pytest

from rhorule import FastRhoModel, Player, rule, simulate, sweep
from rhorule.agents.custom import Rule
from rhorule.model.checkpoints import CheckpointStore
from rhorule.model.user_code import fingerprint, full_fingerprint, load_object, reference

PINNED = Path(__file__).parents[2] / "fixtures" / "code_v1.py"
RUN = {"rho": 1, "n": 9, "generations": 2, "rng": 1}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield tmp_path
    for name in ("mine", "helpers", "deeper"):
        sys.modules.pop(name, None)


def pinned(name):
    return load_object(f"{PINNED}:{name}", "rule")


def test_fingerprints_are_those_of_format_1():
    expected = {
        "envy": "33324ff199c497c1",
        "made": "17428d4bc65ec6e2",
        "wrapped": "ce48abdc65d39d08",
        # Mesa 3.5 adds a member to each class of agents.
        "Heir": "8f89b42ee9d71ebb" if "_datasets" in vars(Player) else "55cccada7ce5ed1f",
    }
    lambdas = {(3, 11): "0fd4bcc7c474b0ac", (3, 13): "402c4c23da4bf8f7"}  # by their bytecode
    if sys.version_info[:2] in lambdas:
        expected["short"] = lambdas[sys.version_info[:2]]
    assert {name: fingerprint(pinned(name)) for name in expected} == expected


@pytest.mark.parametrize(
    ("name", "short", "full"),
    [
        ("modules", "169df93e05e7fab3", "e92f938f39331a74"),
        ("names", "a8ae8e5f6f174866", "aca9b412875cf659"),
        *(
            # Mesa 3.5 adds a member to each class of models.
            [
                ("Slow", "14bb0ab97a7ba02f", "41b3c4f60c34a2a4"),
                ("Quick", "f4d68d60def21b8d", "9d3708cf9a1370c3"),
            ]
            if "observables" in vars(FastRhoModel)
            else [
                ("Slow", "18fdaf640bdbfb8f", "81dede679e6b42b7"),
                ("Quick", "337d104d0a1466c3", "86ef79e1ffcfb340"),
            ]
        ),
        ("Stubborn", None, "0a3d3ca1ccb639b1"),  # The short one depends on Mesa's version.
    ],
)
def test_code_that_names_what_has_moved_keeps_its_released_fingerprints(name, short, full):
    code = load_object(f"{PINNED.with_name('code_v2.py')}:{name}", "rule")
    assert full_fingerprint(code) == full and short in (None, fingerprint(code))


def test_a_class_that_has_moved_keeps_its_released_label():
    assert reference(FastRhoModel) == "rhorule.model.fast.model:FastRhoModel"
    assert load_object(reference(FastRhoModel), "model") is FastRhoModel
    assert reference(CheckpointStore) == "rhorule.model.checkpoints:Shelf"
    assert load_object(reference(CheckpointStore), "model") is CheckpointStore


def test_full_fingerprints_are_the_same_on_every_python():
    found = [full_fingerprint(pinned(name)) for name in ("made", "wrapped", "Heir", "short")]
    assert found == ["b5e2c2131393747b", "7551f8f55f49bea6", "e248fe99cb98fffd", "ad56d83b0c6782a3"]


@pytest.mark.parametrize("digest", [fingerprint, full_fingerprint])
def test_a_promise_to_imitate_counts(digest):
    function = pinned("envy").function
    assert digest(Rule(function, True)) != digest(Rule(function, False)) == digest(pinned("envy"))


@pytest.mark.parametrize("digest", [fingerprint, full_fingerprint])
def test_what_rhorule_puts_on_a_class_does_not_count(digest):
    class Mine(Player):
        level = 1

    before = digest(Mine)
    Mine.added = type("Descriptor", (), {"__module__": "rhorule.agents.payoffs"})()
    assert digest(Mine) == before


def test_a_rule_edited_before_its_first_run_and_reloaded_after(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    (folder / "mine.py").write_text("def r(player):\n    return 0\n")
    mine = importlib.import_module("mine")
    (folder / "mine.py").write_text("def r(player):\n    return 1\n")
    assert simulate(rule=mine.r, **RUN).x_star == 0
    importlib.reload(mine)
    assert simulate(rule=mine.r, **RUN).x_star == 1


def test_a_changed_default_is_seen_after_a_reload(folder):
    def loaded(name, level):
        (folder / name).write_text(f"def r(player, level={level}):\n    return level\n")
        return fingerprint(rule(load_object(f"{folder / name}:r", "rule")))

    assert loaded("mine.py", 0) != loaded("mine.py", 1) == loaded("other.py", 1)


def test_a_file_follows_its_edited_helpers(folder):
    (folder / "mine.py").write_text("from helpers import f\ndef r(player):\n    return f()\n")
    (folder / "helpers.py").write_text("from deeper import f\n")
    rules = []
    for answer in (0, 1):
        (folder / "deeper.py").write_text(f"def f():\n    return {answer}\n")
        rules.append(rule(load_object(f"{folder / 'mine.py'}:r", "rule")))
    assert [r(None) for r in rules] == [0, 1] and len(set(map(fingerprint, rules))) == 2
    assert load_object(f"{folder / 'mine.py'}:r", "rule") is rules[1].function


def test_a_file_follows_a_helper_that_the_caller_reloads(folder, monkeypatch):
    monkeypatch.syspath_prepend(folder)
    (folder / "mine.py").write_text("from helpers import LEVEL\n")
    (folder / "helpers.py").write_text("LEVEL = 0\n")
    helpers = importlib.import_module("helpers")
    (folder / "helpers.py").write_text("LEVEL = 1\n")
    assert load_object(f"{folder / 'mine.py'}:LEVEL", "rule") == helpers.LEVEL == 0
    importlib.reload(helpers)
    assert load_object(f"{folder / 'mine.py'}:LEVEL", "rule") == 1


def test_files_in_two_folders_each_get_their_own_helpers(folder):
    for name in "ab":
        (folder / name).mkdir()
        (folder / name / "mine.py").write_text("from helpers import NAME\n")
        (folder / name / "helpers.py").write_text(f"NAME = {name!r}\n")
    assert [load_object(f"{folder / name}/mine.py:NAME", "rule") for name in "aba"] == list("aba")


@pytest.mark.parametrize(
    "text",
    [
        "import functools\nX = functools.cache(lambda: @)",
        "import functools\nX = functools.partial(max, @)",
        "import types\nX = types.SimpleNamespace(level=@)",
        "class C:\n    def __call__(self):\n        return @\nX = C()",
        "class C:\n    __slots__ = 'a'\nX = C()\nX.a = @",
        "import enum\nX = enum.Enum('X', {'A': @}).A",
        "import pandas\nX = pandas.Series([1], [@])",
        "import numpy\nX = numpy.zeros(2).reshape(@, -1)",
        "import math\nX = [0, math.floor, math.ceil][@]",
        "import fractions\nX = fractions.Fraction(@, 3)",
        "import types\nX = types.ModuleType('x')\nX.a = types.ModuleType('x.a')\nX.a.b = @",
    ],
)
def test_the_full_fingerprint_sees_inside_objects(folder, text):
    def loaded(name, number):
        (folder / name).write_text(
            text.replace("@", number) + "\ndef r(player):\n    return X.a.b\n"
        )
        return full_fingerprint(load_object(f"{folder / name}:r", "rule"))

    assert loaded("a.py", "1") == loaded("b.py", "1") != loaded("c.py", "2")


def test_rules_that_differ_only_inside_an_object_are_two_points():
    def make(answer):
        return lambda player: answer()

    grid = {"rule": [make(partial(int, 0)), make(partial(int, 1))], "rho": 1, "n": 9}
    assert sorted(sweep(grid, 1, 2, seed=1, engine="agents", workers=1).x_star) == [0, 1]

"""What is unpacked is the code that was packed, whatever the files and modules at that end."""

import ast
import importlib
import pickle
import sys
import threading
from pathlib import Path

import pytest

import rhorule
from rhorule import InputError, rule
from rhorule.analysis.studies.running.code_pickler import pack
from rhorule.model.user_code import full_fingerprint, load_object
from rhorule.model.user_code.sources import definition

MINE = """
import functools
import numba
import helpers
from rhorule import Player

@numba.njit
def compiled():
    return helpers.LEVEL

class Mine(Player):
    @functools.cached_property
    def level(self):
        return helpers.level()

def answer(player):
    return compiled.py_func(), helpers.cached(), "a" in {"a", "b"}
"""
HELPERS = """
import functools
import mine
LEVEL = {}

def level():
    return LEVEL

@functools.cache
def cached():
    return LEVEL
"""


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Replaces the modules, as another process would have others."""

    def write(**texts):
        for name in ("mine", "helpers"):
            sys.modules.pop(name, None)
            (tmp_path / f"{name}.py").unlink(missing_ok=True)
        for name, text in texts.items():
            (tmp_path / f"{name}.py").write_text(text)
        importlib.invalidate_caches()
        return importlib.import_module("mine") if texts else None

    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(tmp_path)
    yield write
    write()


@pytest.mark.parametrize("there", [{}, {"mine": MINE, "helpers": HELPERS.format(2)}])
def test_modules_travel_with_their_sources(write, there):
    mine = write(mine=MINE, helpers=HELPERS.format(1))
    parcel = pack((mine.Mine, rule(mine.answer)))
    write(**there)
    kind, answer = pickle.loads(parcel)
    assert object.__new__(kind).level == 1 and answer(None) == (1, 1, True)
    code = kind.level.func.__code__
    assert ast.unparse(definition(code).body[0]) == "return helpers.level()"
    assert (code.co_filename, code.co_firstlineno) == (mine.__file__, 12)
    helpers = answer.function.__globals__["helpers"]
    helpers.LEVEL = 3
    assert helpers.level() == 3 and mine.helpers.level() == 1


def test_two_versions_of_a_class_stay_apart(write):
    mine = write(mine=MINE, helpers=HELPERS.format(1))
    copies = []
    for mine.Mine.memory in (1, 2):
        copies.append(pickle.loads(pack(mine.Mine)))
    assert [kind.memory for kind in copies] == [1, 2]


@pytest.mark.parametrize("name", ["envy", "made", "wrapped", "Heir", "short"])
def test_loaded_files_arrive_unchanged(name):
    code = load_object(f"{Path(__file__).parents[3]}/fixtures/code_v1.py:{name}", "rule")
    assert full_fingerprint(pickle.loads(pack(code))) == full_fingerprint(code)


@pytest.mark.parametrize(
    "mine",
    [
        "import helpers\ndef r(player):\n    return helpers.LEVEL\n",
        "def r(player):\n    from helpers import LEVEL\n    return LEVEL\n",
    ],
    ids=["holds a lock", "imported in the function"],
)
def test_a_module_that_cannot_travel_is_checked(write, mine):
    helpers = "import threading\nLOCK = threading.Lock()\nLEVEL = {}\n"
    parcel = pack(rule(write(mine=mine, helpers=helpers.format(1)).r))
    write(mine=mine, helpers=helpers.format(1))
    assert pickle.loads(parcel)(None) == 1
    write(mine=mine, helpers=helpers.format(2))
    with pytest.raises(InputError, match="another version of r,"):
        pickle.loads(parcel)


def test_code_that_cannot_be_sent_at_all_is_refused():
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"cannot be sent to workers: .*lock"):
        pack(rule(lambda player: lock.locked()))


def test_another_version_of_rhorule_is_refused(monkeypatch):
    parcel = pack(1)
    monkeypatch.setattr(rhorule, "__version__", "0.0.1")
    with pytest.raises(InputError, match=r"a worker has rhorule 0\.0\.1"):
        pickle.loads(parcel)

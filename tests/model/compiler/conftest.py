import itertools
import linecache
import textwrap

import pytest

from rhorule import Parameters
from rhorule.analysis.validation import first_mismatch

IMPORTS = """\
import copy, enum, functools, itertools, math, operator, random, statistics
from collections import deque
import numpy as np
from rhorule import Player, rule
from rhorule.agents import rules
"""
_cells = itertools.count()


def _load(source):
    """Run code as a notebook runs a cell, and return its names."""
    file, text = f"<cell-{next(_cells)}>", IMPORTS + textwrap.dedent(source)
    linecache.cache[file] = (len(text), None, text.splitlines(keepends=True), file)
    names = {"__name__": "__main__"}
    exec(compile(text, file, "exec"), names)
    return names


def _agree(generations=5, seed=3, **given):
    setting = {"n": 25, "degree": 4, "S": 0.3, "T": 1.4} | given
    mismatch = first_mismatch([Parameters(**setting)], seed, generations)
    assert mismatch is None, (mismatch[2:], getattr(mismatch, "text", ""))


@pytest.fixture(scope="session")
def load():
    return _load


@pytest.fixture(scope="session")
def agree():
    """Strategies, attributes and their types must be equal on both engines."""
    return _agree

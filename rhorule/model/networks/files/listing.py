"""What every format's reader returns or raises, and how ids become node names."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from decimal import Decimal
from string import ascii_letters
from typing import Any, NamedTuple

import numpy as np

from rhorule.model.networks.edge_data import EdgeData
from rhorule.model.networks.file_options import spelt

MAX_NODES = 20_000_000

# Whole numbers as programs write them: 7, pandas' 7.0, R's 1e+05 and NumPy's 7.000e+00.
_PLAIN = re.compile(r"0|-?[1-9][0-9]{0,39}")
_FLOATING = re.compile(r"-?(0|[1-9][0-9]{0,14})[.,]0+|-?[0-9](\.[0-9]+)?e\+[01][0-9]")
NUMBER = re.compile(r"[-+−]?([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)?")
# What R, pandas, Julia, Stata, SAS, SPSS, SQL and people write for a value that they lack.
_GAPS = ("NA", "N/A", "n.a.", "<NA>", "NaN", "-nan", "NaT", "NULL", "(null)", "None", "missing")
MISSING = {spelling for gap in _GAPS for spelling in (gap, gap.lower(), gap.upper(), gap.title())}
MISSING |= {"", "-", "?", r"\N", "nil", "inf", "Inf", "NA_integer_", "NA_real_", "NA_character_"}
MISSING |= {".", "._", *(f".{letter}" for letter in ascii_letters)}
YES = {"true", "yes", "y", "t", "x", "present", "ja", "oui", "sí", "si", "sim", "wahr", "vrai"}
_WORD = re.compile(r""""((?:[^"\\]|\\.|"")*+)"(?!\S)|'([^']*)'(?!\S)|(\S+)""")


class Listing(NamedTuple):
    """A network as its file lists it, repeated edges and self-loops included.

    `pairs` holds two positions in `nodes` for each edge; `directed` and `weighted` count edges,
    and `untied` counts the pairs that were left out because they have no tie. `data` holds the
    edges' directions and values. A list `may_be_directed` if neither it nor an option says.
    """

    nodes: Sequence[Hashable]
    pairs: np.ndarray
    directed: int = 0
    weighted: int = 0
    attributes: Sequence[dict[str, Any]] = ()
    remark: str = ""
    untied: int = 0
    data: EdgeData | None = None
    may_be_directed: bool = False


class FileError(Exception):
    """Why a file cannot be read, and the way out. The message follows the file's name and line.

    `ways` are options that settle the matter, such as `columns=2,3`, each with its condition.
    """

    def __init__(self, message: str, line: int = 0, ways: Mapping[str, str] | None = None) -> None:
        self.line, self.ways = line, ways or {}
        offers = ", or ".join(f"{option} {when}" for option, when in self.ways.items())
        super().__init__(f"{message}; give {offers}" if offers else message)


def choose(option: str, names: Sequence[str], wanted: str | None, likely: int = 0) -> int:
    """The place of one of a file's sheets, members or graphs: by name, or else by number from 1."""
    names = [name.strip() for name in names]
    if wanted is None and len(names) == 1:
        return 0
    if wanted is not None and names.count(wanted) == 1:
        return names.index(wanted)
    if 0 < (number := whole(wanted or "") or 0) <= len(names):
        return number - 1
    listed = [repr(name[-80:]) if name else str(k) for k, name in enumerate(names[:20], 1)]
    known = ", ".join(listed) + ", ..." * (len(names) > 20)
    if wanted is not None:
        raise FileError(
            f"has no single {option} {shown(wanted)}; choose from {known}, or by number"
        )
    first = names[likely] if names[likely] and names.count(names[likely]) == 1 else likely + 1
    ways = {f"{option}={spelt(first)}": "for that one, or another's name or number"}
    raise FileError(f"holds {len(names)} {option}s ({known})", ways=ways)


def shown(text: str) -> str:
    """A piece of the file, quoted and short enough for a one-line message."""
    text = text.strip().replace("\t", " ")
    return repr(text if len(text) <= 50 else text[:47] + "...")


def words(line: str) -> list[str]:
    """A line's words, of which quoted ones may hold spaces."""
    if '"' not in line and "'" not in line:
        return line.split()
    return [
        double.replace('""', '"').replace('\\"', '"') + single + bare
        for double, single, bare in _WORD.findall(line)
    ]


def is_weight(text: str) -> bool:
    """Whether a weight says more than that the edge exists."""
    try:
        return float(text.replace(",", ".")) != 1
    except ValueError:
        return bool(text.strip()) and text.lower() not in YES


def node_count(text: str, line: int) -> int:
    """A declared number of nodes, checked before anything is made of that size."""
    if not text.isdecimal():
        raise FileError(f"{shown(text)} is not a number of nodes; correct it", line)
    if len(text) > 18 or int(text) > MAX_NODES:
        raise FileError(
            f"{shown(text)} nodes are more than the limit of {MAX_NODES:,}; check the number", line
        )
    return int(text)


def whole(text: str) -> int | None:
    """The whole number that an id spells, if any. "007" spells none: its zeros would be lost."""
    if _PLAIN.fullmatch(text):
        return int(text)
    if _FLOATING.fullmatch(text):
        value = Decimal(text.replace(",", "."))
        return int(value) if value == int(value) else None
    return None


def node_names(ids: Sequence[str], labels: Sequence[str] = ()) -> Sequence[Hashable]:
    """Declared nodes' names: their labels if each has its own, else their ids; ints if all are."""
    names = labels if all(labels) and len(set(labels)) == len(ids) else ids
    return [int(name) for name in names] if all(map(_PLAIN.fullmatch, names)) else list(names)

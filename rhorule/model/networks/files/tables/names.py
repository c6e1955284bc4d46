"""How the cells of edge and adjacency lists become nodes."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from heapq import nlargest, nsmallest
from itertools import count, takewhile
from typing import Any
from unicodedata import normalize

import numpy as np

from rhorule.model.networks.files.listing import MISSING, NUMBER, shown, whole
from rhorule.text import SPREADSHEET_ERROR

_ROUNDED = re.compile(r"\d[.,]\d{1,5}E\+[1-9]\d")
_DEBRIS = re.compile(r"^[(\[][^)\]]*$|^\"[^\"]*$|^(--|->|<->|=>)$|^\d+[:,;]$|\n")


def number_ids(cells: list[str]) -> tuple[dict[str, int], np.ndarray]:
    """The distinct cells, numbered as they first appear, and each cell's number."""
    ids: defaultdict[str, int] = defaultdict(count().__next__)
    return ids, np.fromiter(map(ids.__getitem__, cells), np.int32, len(cells))


def mangled(name: str, ids: Collection[str]) -> str:
    """What is wrong with a name, if anything, and the way out."""
    if name.isalnum():
        return ""
    stem = re.split(r"\s#\s", name)[0].strip()
    if _DEBRIS.search(name) or (stem != name and stem in ids):
        return f"would make a node named {shown(name)}; leave only the names"
    if _ROUNDED.fullmatch(name):
        return "has an id that a spreadsheet has rounded; save the ids as text"
    if SPREADSHEET_ERROR.fullmatch(name):
        return f"has a spreadsheet's error {name} for a node; correct the formula"
    return ""


def missing_number(ids: Collection[str]) -> str:
    """A missing value among ids that are otherwise numbers, where it cannot be a name."""
    gaps = MISSING.intersection(ids) - {""}
    if gaps and all(name in MISSING or NUMBER.fullmatch(name) for name in ids):
        return next(name for name in ids if name in gaps)
    return ""


def missing_names(nodes: Sequence[Any]) -> str:
    """A remark on names that may stand for missing values, as NA may for Namibia."""
    if isinstance(nodes, range) or len(nodes) < 2:
        return ""
    if isinstance(nodes[0], str):
        gaps = [name for name in nodes if name in MISSING or SPREADSHEET_ERROR.fullmatch(name)]
    else:  # Surveys code a missing answer by a number far from the others.
        (least, low), (most, high) = nsmallest(2, nodes), nlargest(2, nodes)
        gaps = [str(least)] * (least < 0 <= low)
        gaps += [str(most)] * (most > 2 * high and bool(re.fullmatch("9{2,}", str(most))))
    if not gaps:
        return ""
    listed = ", ".join(map(shown, gaps[:10]))
    return (
        f"took {listed} for a player's name; if it marks a missing value, remove it from the file"
    )


def players_of(ids: list[str]) -> tuple[list[Any], np.ndarray]:
    """The nodes' names, and each id's player. Two spellings of one name are one node.

    pandas writes 7.0 for 7 in a column that once had a gap, and macOS splits é in two.
    """
    numbers = list(takewhile(lambda number: number is not None, map(whole, ids)))
    numbered = len(numbers) == len(ids)
    keys: list[Any] = numbers if numbered else [normalize("NFC", name) for name in ids]
    positions: defaultdict[Any, int] = defaultdict(count().__next__)
    players = np.fromiter(map(positions.__getitem__, keys), np.int32, len(keys))
    if numbered:
        return list(positions), players
    return [ids[first] for first in np.unique(players, return_index=True)[1]], players


def near_twins(nodes: list[Any]) -> str:
    """A remark on the first two names that differ only as typing slips do."""
    seen: dict[str, str] = {}
    for name in nodes if isinstance(nodes[0], str) else ():
        key = " ".join(normalize("NFKC", name).casefold().split()).rstrip(".")
        if (twin := seen.setdefault(key, name)) != name:
            return f"{shown(twin)} and {shown(name)} are two nodes; if they are one, spell it alike"
    return ""

"""The words that head the columns of edge lists, and how they differ from names."""

from __future__ import annotations

import re
from collections.abc import Sequence

_THING = "(?:node|vertex|id|name|label|user|index|idx|station|airport|code)*"
_PAIRS = [
    [re.compile(f"{_THING}(?:{names}){_THING}") for names in pair]
    for pair in (
        ("source|src", "target|tgt|trg|dst|dest|destination"),
        ("from", "to"),
        ("origin|orig", "destination|dest"),
        ("sender", "receiver|recipient"),
        ("ego", "alter"),
        ("quelle|von", "ziel|nach"),
        ("origen|origem|origine", "destino|destinazione"),
    )
]
# Pairs that may as well be nodes' names or, as start and end, times.
_LOOSE_PAIRS = re.compile(
    "u v|i j|a b|x y|s t|row col|start end|source sink|tail head|head tail|left right|bait prey"
    "|parent child|child parent|follower followee|citing cited"
    "|(node|person|user) (neighbou?r|friend)"
)
_NUMBERED = re.compile(r"(.+?)(1|a|i|u|x|one|0)")
_SECOND = {"1": "2", "a": "b", "i": "j", "u": "v", "x": "y", "one": "two", "0": "1"}
ROW_NAMES = re.compile(r"|unnamed\d+|index|row(name|number|id)?s?|edge(id)?")
WEIGHT = re.compile(r"(edge)?weights?|w|value|count|strength|gewicht|peso|poids")
ATTRIBUTE = re.compile(
    rf"{WEIGHT.pattern}|label|type|t|time(stamp)?|layer|date|year|interaction|score"
)
TIE = re.compile(rf"{WEIGHT.pattern}|tie(value|weight|strength)?")
_WHEN = "start|begin|end|stop|first|last"
# Headings of times, and of other columns in which 0 is a value like any other.
TIME = re.compile(
    rf"({_WHEN})?((date)?time(stamp|step)?|date|year|month|week|day|ts?)({_WHEN}|\d)?"
    "|start|begin|end|stop|onset|terminus"
)
NO_TIE = re.compile(
    rf"{TIME.pattern}|unnamed\d+|index|idx|(edge)?id|row(name|number|id)?s?|key|nr|directed|layer"
    "|wave|round|step|period|distance|length|notes?|comments?|remarks?"
)


def plain(cell: str) -> str:
    """A heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", cell.lower())


def is_aside(cell: str) -> bool:
    """Whether a heading is that of row names or of an edge's attribute."""
    return bool(ROW_NAMES.fullmatch(plain(cell)) or ATTRIBUTE.fullmatch(plain(cell)))


def named_ends(cells: Sequence[str]) -> tuple[int, int] | None:
    """The columns whose headings say source and target, or words to that effect."""
    names = [plain(cell) for cell in cells[:200]]
    for patterns in _PAIRS:
        sources, targets = (
            [k for k, name in enumerate(names) if pattern.fullmatch(name)] for pattern in patterns
        )
        if sources and targets:
            # Ids are surer than labels, which two nodes may share.
            ranks = [name.endswith(("name", "label")) for name in names]
            return min(sources, key=ranks.__getitem__), min(targets, key=ranks.__getitem__)
    return None


def paired_ends(cells: Sequence[str]) -> tuple[int, int] | None:
    """The first columns whose headings make a pair, such as u and v, or gene1 and gene2."""
    names = [plain(cell) for cell in cells[:200]]
    for k, name in enumerate(names):
        if _LOOSE_PAIRS.fullmatch(" ".join(names[k : k + 2])):
            return k, k + 1
        numbered = _NUMBERED.fullmatch(name)
        if numbered and not name.isdecimal() and not ROW_NAMES.fullmatch(name):
            second = numbered[1] + _SECOND[numbered[2]]
            if second in names[k:]:
                return k, names.index(second, k)
    return None


def resemble(cells: Sequence[str], names: set[str]) -> bool:
    """Whether cells are codes of the same shape as the names, like YAL001C or three capitals."""

    def shape(name: str) -> str:
        return re.sub(r"\d+", "9", re.sub("[A-Z]", "A", re.sub("[a-z]", "a", name)))

    shapes, known = set(map(shape, cells)), set(map(shape, names))
    return shapes <= known and (shapes == known or all("9" in each for each in shapes))


def stand_out(cells: Sequence[str], names: set[str]) -> bool:
    """Whether cells are words, and many names all of another make: capitals, say, or codes."""

    def make(name: str) -> tuple[bool, ...]:
        return name.islower(), name.isupper(), any(map(str.isdigit, name)), " " in name

    makes = set(map(make, names))
    words = all(cell.replace("_", "").isalpha() for cell in cells)
    return words and len(names) >= 10 and len(makes) == 1 and makes.isdisjoint(map(make, cells))

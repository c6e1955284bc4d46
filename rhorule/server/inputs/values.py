"""Several values of one parameter, for a comparison or a study: as typed, and as proposed."""

from __future__ import annotations

from typing import Any

from rhorule.analysis.studies.design.axes import axis
from rhorule.errors import InputError
from rhorule.model.parameters import from_text
from rhorule.server.inputs.settings import AT, BY, REPORTERS, Settings, as_text
from rhorule.server.inputs.setup import LONGEST_TEXT, Setup

# Among a comparison's values, this word stands for the value that the controls have.
CURRENT = "current"
MOST_COMPARED = 4

_LISTS = {"n": "400, 2500, 10000", "degree": "4, 8", "seed": "1, 2, 3"}
_SPANS: dict[str, tuple[float, float]] = {"rho": (0, 1), "S": (-1, 1), "T": (0, 2)}
_SPANS |= {"x0": (0.1, 0.9), "rewiring": (0, 1), "mutation": (0, 0.1), "zealots": (0, 0.2)}


def read_values(setup: Setup, name: str, text: str, most: int) -> list[Any]:
    """`0, 0.1, 1` or `0:1:11`, as in `rhorule sweep`. Each is read as its control reads it."""
    too_many = InputError(f"{name} has too many values; the limit here is {most}", name)
    if len(text) > LONGEST_TEXT:
        raise InputError(f"the values of {name} take over {LONGEST_TEXT:,} characters", name)
    texts: list[str] = []
    for item in (item.strip() for item in text.split(",")):
        if not item:
            raise InputError(f"{name} lacks a value; write a,b,c or start:stop:count", name)
        is_range = ":" in item and name not in setup.choices
        count = from_text("n", item.rpartition(":")[2]) if item.count(":") == 2 else 0
        if is_range and not isinstance(count, str) and count > most:
            raise too_many
        texts += map(str, axis(name, item)) if is_range else [item]
    if len(texts) > most:
        raise too_many
    values = [text if text == CURRENT else setup.read(name, text) for text in texts]
    if len({as_text(name, value) for value in values}) < len(values):
        raise InputError(f"a value of {name} is given twice", name)
    return values


def compared(setup: Setup, settings: Settings) -> list[dict[str, Any]]:
    """What each run of the comparison holds fixed, whatever the controls say."""
    name = settings[BY]
    if name == REPORTERS or not name.isidentifier():
        raise InputError(f"{name[:40]!r} is not a parameter to compare", BY)
    try:
        values = read_values(setup, name, settings[AT], MOST_COMPARED)
    except InputError as error:
        raise InputError(str(error), AT) from None
    if len(values) < 2:
        raise InputError(f"give 2 to {MOST_COMPARED} values of {name} to compare", AT)
    return [{} if isinstance(x, str) and x == CURRENT else {name: x} for x in values]


def proposal(setup: Setup, name: str, value: Any, points: int | None = None) -> str:
    """Values to begin with: `points` of them for a study, or else a few to compare."""
    if name in setup.choices:
        now, known = as_text(name, value), setup.choices[name]
        if points:
            return ", ".join(x for x in known if name != "game" or known[x])
        return ", ".join([CURRENT, *(x for x in known if x != now)][:3])
    if isinstance(value, bool):
        return "no, yes"
    if name in _LISTS:
        return _LISTS[name]
    if isinstance(value, int) and name not in _SPANS:
        return ", ".join(map(str, sorted({value // 2, value, 2 * value or 1})))
    low, high = _SPANS.get(name) or _around(value)
    return f"{low:.3g}:{high:.3g}:{points}" if points else f"{low:.3g}, {CURRENT}, {high:.3g}"


def _around(value: float) -> tuple[float, float]:
    """It may be a probability."""
    if not value:
        return 0, 1
    low, high = sorted((value / 2, 1.5 * value))
    return low, min(high, 1) if value < 1 else high

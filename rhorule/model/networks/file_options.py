"""A file's name with the options that say how to read it: `contacts.dat::columns=2,3`.

Being one text, it passes through flags, study files, tables and workers as a plain path does.
"""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from numbers import Integral
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

from rhorule.errors import InputError, suggest

LAYOUTS = ("edges", "matrix", "two-mode", "adjlist")
FILE_OPTIONS = {
    "member": "which file of a zip archive",
    "sheet": "which sheet of a workbook",
    "graph": "which graph of a GraphML, GML, Pajek or JSON file",
    "relation": "which relation of a Pajek network (default: all)",
    "layout": f"what a table holds: {', '.join(LAYOUTS)}",
    "skip": "how many lines stand above the first edge, header included",
    "columns": "the two columns that hold an edge's ends, by number from 1 or by heading",
    "ties": "the column or edge attribute in which 0, no or a gap means no edge; or all",
    "directed": "yes if an edge u v of the imitation network's list means only that v may copy u",
}
_LAST_OPTION = re.compile(r"(.+)::(\w+)=(.*)", re.DOTALL)


class Options(NamedTuple):
    """The checked options. None leaves the matter to the file."""

    member: str | None = None
    sheet: str | None = None
    graph: str | None = None
    relation: str | None = None
    layout: str | None = None
    skip: int | None = None
    columns: tuple[str, ...] | None = None
    ties: str | None = None
    directed: str | None = None  # "yes" or "no"

    def given(self) -> dict[str, Any]:
        return {name: value for name, value in self._asdict().items() if value is not None}


NO_OPTIONS = Options()


def split_source(text: str, more: Mapping[str, Any] | None = None) -> tuple[str, Options]:
    """The path in a text, and its options together with `more`."""
    stated = [(name, value) for name, value in (more or {}).items() if value is not None]
    while (last := _LAST_OPTION.fullmatch(text)) and not os.path.exists(os.path.expanduser(text)):
        text, name, value = last.groups()
        if name not in FILE_OPTIONS:
            hint = suggest(name, FILE_OPTIONS)
            raise InputError(f"{name!r} is not an option of a network file; {hint}", "network")
        stated.append(
            (name, [*map(unquote, value.split(","))] if name == "columns" else unquote(value))
        )
    options: dict[str, Any] = {}
    for name, value in stated:
        if options.setdefault(name, checked := _check(name, value)) != checked:
            raise InputError(f"{text} is given two values of {name}; remove one", name)
    return text, Options(**options)


def join_source(path: str, options: Options) -> str:
    """The text that `split_source` takes apart. Equal options give equal texts."""
    parts = [f"::{name}={spelt(value)}" for name, value in options.given().items()]
    # Without a dot or a slash, it would be taken for the misspelt name of a family.
    return "./" * bool(parts and not re.search(r"[./\\]", path)) + path + "".join(parts)


def spelt(value: Any) -> str:
    """An option's value as it stands after a file's name."""
    if isinstance(value, tuple):
        return ",".join(map(spelt, value))
    return re.sub(r"[,:]|%(?=[0-9A-Fa-f]{2})", lambda mark: quote(mark[0]), str(value))


def split_list(text: str) -> list[str]:
    """The networks in `lattice,a.csv::columns=2,3,b.csv`, where not every comma parts two."""
    if os.path.isfile(path := text.partition("::")[0]):
        text = text.replace(path, path.replace(",", "\0"))
    text = re.sub(r"(::columns=[^,:]*),", "\\1\0", text)
    return [item.replace("\0", ",") for item in text.split(",")]


def _check(name: str, value: Any) -> Any:
    if name == "columns":
        return _columns(value)
    if name == "directed":
        answers = {"yes": "yes", "true": "yes", "no": "no", "false": "no"}
        if (word := str(value).strip().lower()) not in answers:
            raise InputError(f"directed={word[:50]!r} is neither yes nor no", name)
        return answers[word]
    text = _word(name, value)
    if name == "layout" and text not in LAYOUTS:
        raise InputError(f"layout={text!r} is not known; {suggest(text, LAYOUTS)}", name)
    if name == "skip" and not re.fullmatch("[0-9]{1,9}", text):
        raise InputError(f"skip={text!r} is not a number of lines, such as 0 or 1", name)
    return int(text) if name == "skip" else text


def _columns(value: Any) -> tuple[str, ...]:
    items = value.split(",") if isinstance(value, str) else value
    is_sequence = isinstance(items, list | tuple | range) or getattr(items, "ndim", 0) == 1
    columns = tuple(_word("columns", item) for item in (items if is_sequence else [items]))
    stated = f"columns={','.join(columns)[:50]}"
    if len(columns) != 2 or columns[0] == columns[1]:
        raise InputError(f"{stated} is not two columns, such as 2,3 or caller,callee", "columns")
    if any(re.fullmatch(r"0+|-\d+", column) for column in columns):
        raise InputError(f"{stated} cannot be: columns count from 1", "columns")
    return columns


def _word(name: str, value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Integral) or not str(value).strip():
        raise InputError(f"{value!r} in {name} is neither a name nor a whole number", name)
    return str(value).strip()

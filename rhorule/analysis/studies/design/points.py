"""Lists of points, which take the place of a grid: a DataFrame, dicts or a CSV file."""

from __future__ import annotations

import csv
import io
import math
import re
import sys
from collections.abc import Iterable, Mapping
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from rhorule.errors import InputError, WrongTypeError
from rhorule.model.parameters import SPECS, from_text
from rhorule.text import SPREADSHEET_ERROR, common_separators, declared_separator, read_text

MOST_POINTS = 1_000_000
MOST_BYTES = 200 * 10**6
_DECIMAL_COMMA = re.compile(r"[-−+]?\d*,\d+(e[-+]?\d+)?", re.IGNORECASE)
_NUMBER = re.compile(r"[-−+]?[.,]?\d[-+\d.,/eE]*")
_GROUPED = re.compile(r"[1-9]\d{0,2}(,\d{3}|\.\d{3})")


class Points(NamedTuple):
    """A row a point, not yet checked. A row lacks the parameters whose cells are empty."""

    rows: list[dict[str, Any]]
    file: Path | None = None
    lines: list[int] | None = None

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(name for row in self.rows for name in row))

    def column(self, name: str) -> list[Any]:
        """The distinct values of one parameter."""
        return list({sameness(row[name]): row[name] for row in self.rows if name in row}.values())

    def locate(self, row: int, error: InputError) -> InputError:
        place = f"{self.file}, line {self.lines[row]}" if self.lines else f"point {row}"
        return type(error)(f"{place}: {error}", error.parameter)


def sameness(value: Any) -> Any:
    """A key that a value shares only with those that are surely the same."""
    return (type(value), value) if isinstance(value, str | int | float) else id(value)


def is_table(value: Any) -> bool:
    pandas = sys.modules.get("pandas")  # whoever holds a DataFrame has imported it
    return bool(pandas and isinstance(value, pandas.DataFrame)) or hasattr(value, "to_dicts")


def as_points(given: Any) -> Points:
    """The points of a DataFrame (of pandas or Polars), or of a list of mappings."""
    if isinstance(given, Points):
        return given
    if is_table(given):
        _check_count(len(given))
        _check_names(list(given.columns), "the table")
        given = given.to_dicts() if hasattr(given, "to_dicts") else given.to_dict("records")
        given = ({name: x for name, x in row.items() if x is not None} for row in given)
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise WrongTypeError(
            f"a {type(given).__name__} is not a study; give a mapping such as"
            " {'rho': [0, 0.3, 1]}, a DataFrame or list of dicts with a row a point, or a file"
        )
    rows = list(islice(given, MOST_POINTS + 1))
    _check_count(len(rows))
    for number, row in enumerate(rows):
        if not isinstance(row, Mapping):
            raise WrongTypeError(
                f"point {number} is a {type(row).__name__}, whose values have no names; give"
                " dicts, or pandas.DataFrame(sample, columns=['S', 'T'])"
            )
        for name, cell in row.items():
            if isinstance(cell, str) and SPREADSHEET_ERROR.fullmatch(cell):
                raise Points([]).locate(number, _failed(cell, name))
    return Points([{name: x for name, x in row.items() if not _is_gap(x)} for row in rows])


def holds_points(path: Path) -> bool:
    """Whether a file lists points, and is not a study file."""
    if path.suffix.lower() in (".csv", ".tsv", ".toml"):
        return path.suffix.lower() != ".toml"
    text = re.sub(r"(?m)^#.*", "", read_text(path, "study file", MOST_BYTES)).strip()
    return bool(text) and "=" not in text.removeprefix("sep=")


def read_csv(path: Path) -> Points:
    """The points of a CSV file, whose first line names the parameters."""
    text = read_text(path, "list of points", MOST_BYTES)
    written = list(io.StringIO(text))
    lines = ["\n" if line.startswith("#") else line for line in written]
    filled_lines = (k for k, line in enumerate(lines) if line.strip())
    first = next(filled_lines, 0)
    if stated := lines and declared_separator(lines[first]):
        lines[first], first = "\n", next(filled_lines, first)
    top = lines[first].strip(" \n") if lines else ""
    # No parameter's name holds a separator, so the header shows it.
    separator = stated or next(iter(common_separators([top])), ";")
    is_point = any(map(_NUMBER.fullmatch, re.split(r"[\s;,|]", top)))
    if is_point and (commented := _commented_header(written[:first])):
        first, headings = commented
        separator = separator if len(headings) > 1 else ";"
        lines[first] = separator.join(headings) + "\n"
    if separator == " ":
        lines = [line.strip() + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        filled = ((reader.line_num, row) for row in reader if "".join(row).strip())
        table = list(islice(filled, MOST_POINTS + 2))
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}; check its quotes") from None
    if len(table) < 2:
        raise InputError(f"{path} has no points; give a line such as S,T,rho and then their values")
    _check_count(len(table) - 1)
    names = [name.strip() for name in table[0][1]]
    _check_names([name for name in names if name], str(path))
    for line in range(table[0][0], len(written)):
        if written[line].startswith("#") and (
            cause := _no_comment(written[line], names, separator)
        ):
            raise InputError(f"{path}, line {line + 1}: {cause}")
    points = Points([], path, [line for line, _ in table[1:]])
    for number, (_, cells) in enumerate(table[1:]):
        try:
            points.rows.append(_row(names, [cell.strip() for cell in cells], separator))
        except InputError as error:
            raise points.locate(number, error) from None
    return points


def _commented_header(comments: list[str]) -> tuple[int, list[str]] | None:
    """The place and names of the header that numpy.savetxt writes as its last comment.

    It has whatever separator it was typed with. Two lines of parameters leave a doubt.
    """
    found = []
    for place, line in enumerate(comments):
        names = re.split(r" *[\t;,|] *| +", line.lstrip("#").strip(" \n"))
        is_error = SPREADSHEET_ERROR.match(line) and not line.startswith("##")
        if any(names) and all(map(str.isidentifier, filter(None, names))) and not is_error:
            found.append((place, names))
    known = {tuple(names) for _, names in found if SPECS.keys() >= set(names)}
    return found[-1] if found and len(known) < 2 else None


def _no_comment(line: str, names: list[str], separator: str) -> InputError | None:
    """Why a line that begins with # may be a point all the same."""
    first, *rest = (cell.strip() for cell in line.split(separator.strip(" ") or None))
    is_whole = len(rest) + 1 == len(names)
    if not first.strip("#"):  # Hashes also make rulers and headings.
        is_row = is_whole or (separator != " " and any(rest))
        return _failed(first, names[0]) if is_row and len(first) > 1 + (separator == " ") else None
    if SPREADSHEET_ERROR.fullmatch(first):
        return _failed(first, names[0])
    is_label = names[0] and names[0] not in SPECS and not _NUMBER.fullmatch(first[1:])
    if is_whole and re.match(r"#\w", first) and (is_label or first[1:3].isupper()):
        return InputError(
            f"{first!r} may begin a comment or be a cell of {names[0] or 'a point'}; put a space"
            " after the # of a comment, or correct the cell"
        )
    return None


def _failed(cell: str, name: str) -> InputError:
    column = f"the column {name}" if name else "a column without a name"
    return InputError(f"{cell} in {column} is a spreadsheet's error; correct it or remove the row")


def _row(names: list[str], cells: list[str], separator: str) -> dict[str, Any]:
    named = len(names) - (not names[-1])
    if len(cells) < named or any(cells[len(names) :]):
        raise InputError(f"it has {len(cells)} cells, and the header has {named}")
    row = {}
    for place, (name, cell) in enumerate(zip(names, cells, strict=False)):
        if SPREADSHEET_ERROR.fullmatch(cell):
            raise _failed(cell, name)
        # Only the first column may lack a name: pandas and R put their row numbers there.
        if cell and not name and place:
            raise InputError(f"column {place + 1} has no name in the header")
        if name and cell not in ("", "NA", "NaN", "nan"):
            row[name] = _value(name, cell, separator)
    return row


def _value(name: str, cell: str, separator: str) -> Any:
    is_count = name in SPECS and SPECS[name].kind is int
    if is_count and _GROUPED.fullmatch(cell) and ("," in cell or separator != ","):
        raise InputError(f"{name}={cell} may or may not mean thousands; leave out the mark", name)
    return from_text(name, cell.replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell) else cell)


def _check_names(names: list[Any], owner: str) -> None:
    for name in names:
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(
                f"{owner} has a column {name!r}; head each with a parameter's name, such as rho"
            )
        if names.count(name) > 1:
            raise InputError(f"{owner} has two columns named {name}; remove one", name)


def _check_count(count: int) -> None:
    if not count:
        raise InputError("the list of points is empty; give at least one, such as {'rho': 0.3}")
    if count > MOST_POINTS:
        raise InputError(f"there are too many points; the limit is {MOST_POINTS:,}")


def _is_gap(value: Any) -> bool:
    is_na = value is getattr(sys.modules.get("pandas"), "NA", math.nan)
    return is_na or (isinstance(value, float) and math.isnan(value))

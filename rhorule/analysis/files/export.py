"""Tables as CSV files that are safe to open in a spreadsheet."""

from __future__ import annotations

import os
import re
from contextlib import nullcontext
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from rhorule.analysis.files.atomic import replacing

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"-[\d.]+(e[+-]?\d+)?")


def write_csv(table: pd.DataFrame, file: str | os.PathLike | BinaryIO) -> None:
    """Write a table in UTF-8, with all digits. Text that looks like a formula gets a leading '."""
    table = table.rename(columns=_as_text)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        risky = {cell: _as_text(cell) for cell in table[name].dropna().unique()}
        if any(cell != text for cell, text in risky.items()):
            table[name] = table[name].map(risky)
    place: Any = nullcontext(file)
    if isinstance(file, str | os.PathLike):
        place = replacing(Path(file).expanduser())
    with place as draft:
        # A file's name, in a cell, may hold bytes that are no UTF-8.
        table.to_csv(draft, index=False, lineterminator="\n", errors="backslashreplace")


def _as_text(cell: Any) -> Any:
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell

"""One sheet of an Excel workbook, as CSV whose lines are the sheet's rows."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Iterator
from typing import Any

from rhorule.model.networks.files.listing import FileError, choose

_NEEDS_QUOTES = re.compile(r'[,"]|^[#%/]')


def sheet_text(data: bytes, wanted: str | None, limit: int) -> str:
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles
            return _text(_rows(data, wanted), limit)
    except (FileError, MemoryError, ImportError):
        raise
    except Exception:  # openpyxl has no error of its own for damage
        raise FileError("is a damaged workbook; save it again, or save the sheet as CSV") from None


def _rows(data: bytes, wanted: str | None) -> Iterator[list[Any]]:
    sheets = _sheets(data, results=False)
    filled = [k for k, sheet in enumerate(sheets) if _is_filled(sheet)]
    if wanted is None and len(filled) < 2:
        place = min(filled, default=0)
    else:
        place = choose("sheet", [sheet.title for sheet in sheets], wanted, min(filled, default=0))
    # The workbook is read a second time only if it has formulas, for their results.
    results = None
    for number, row in enumerate(sheets[place].iter_rows(), 1):
        if results is None and any(cell.data_type == "f" for cell in row):
            results = _sheets(data, results=True)[place].iter_rows(min_row=number)
        cells = row if results is None else next(results)
        for written, cell in zip(row, cells, strict=True):
            if written.data_type == "f" and cell.value is None and cell.data_type == "n":
                raise FileError(
                    f"the formula in {written.coordinate} has no stored result; open the workbook"
                    " in a spreadsheet program and save it",
                    number,
                )
        yield [cell.value for cell in cells]


def _sheets(data: bytes, results: bool) -> list[Any]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=results, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # some programs state too few rows
    return book.worksheets


def _is_filled(sheet: Any) -> bool:
    return any(value is not None for row in sheet.iter_rows(values_only=True) for value in row)


def _text(rows: Iterator[list[Any]], limit: int) -> str:
    lines: list[tuple[str, int]] = []
    size = width = 0
    for row in rows:
        while row and row[-1] is None:
            row.pop()
        cells = [*map(_cell, row)]
        # A small workbook can hold far-flung cells, or one long text in very many of them.
        size, width = size + sum(map(len, cells)), max(width, len(cells))
        if size + (width + 1) * len(lines) > limit:
            raise FileError(
                f"has a sheet of more than {limit / 1e6:,.0f} MB as text, the limit for a network"
                " file on this machine; delete stray cells or use a smaller network"
            )
        lines.append((",".join(cells), len(cells)))
    return "".join(line + "," * (width - count) + "\n" for line, count in lines)


def _cell(value: Any) -> str:
    text = "" if value is None else " ".join(str(value).splitlines())
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text

"""An edge list's text as rows of cells, without its comments and blank rows."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import filterfalse

import numpy as np

from rhorule.model.networks.files.listing import MISSING, NUMBER, FileError, shown, whole, words
from rhorule.model.networks.files.tables.separators import as_header, find_separator
from rhorule.text import SPREADSHEET_ERROR, declared_separator

# Hashes alone on a line, or before words, begin a comment.
_RULER = r"#+[\s,;]*$|## |#+ (?![-\d.#\s]+$)"
_ERROR = rf"(?:{SPREADSHEET_ERROR.pattern})(?![^\s,;|])"
_COMMENT = re.compile(rf'[ \t]*(?:{_RULER}|(?!{_ERROR})[#%]|//|"[#%] )')
_ERROR_CELL = rf"(?!#+ ){_ERROR}"
_NETWORKX_DATA = re.compile(r"""[ \t,;|]"?\{(?:['"].*)?\}"?\s*$""")
_NETWORKX_ITEM = re.compile(
    r"""['"]([^'"]+)['"]+: *(?:np\.\w+\(|np\.)?['"]*([^,})'"]*?)_?(?=[,})'"])"""
)
_ESCAPED_QUOTE = re.compile(r'\\"(?![,;\t]|$)')  # R's write.table
_TUPLES = re.compile(r"^(\([^()\"]*\))([ \t,;|])(\([^()\"]*\))")
_REMARK = re.compile(r"(?<=\S)[ \t]+[#%](?:\s.*)?$")
_REMARK_AFTER_NUMBERS = re.compile(rf"^([-\d.,;|\s]*[,;|\s][-\d.]+)[ \t]+(?!{_ERROR_CELL})[#%].*")


class Table:
    """Rows of unequal widths, held as one flat array of cells so that millions fit.

    Attributes:
        lines: Each row's line number.
        comments: The comment lines by their numbers.
        margin: How many empty columns were dropped on the left.
        data: What NetworkX's `{...}` holds, by the numbers of the lines that end in one.
    """

    def __init__(self, text: str, separator: str | None = None) -> None:
        self.source = text.split("\n")
        self.comments: dict[int, str] = {}
        self.data: dict[int, dict[str, str]] = {}
        content, declared = self._content(text)
        filled = [line for line in content if line.strip(" \t,;")]
        if not filled:
            raise FileError(
                "has no edges, only comments; put names that begin with # or % in quotes"
            )
        sample = filled[:50] + filled[50 :: len(filled) // 200 + 1]
        self.separator = separator or declared or find_separator(sample)
        for end in ";,".replace(self.separator, ""):
            if all(line.rstrip().endswith(end) for line in sample[len(sample) > 1 :]):
                content = [line.rstrip().rstrip(end) for line in content]
        cells: list[str] = []
        lines, widths = [], []
        split = _words(content) if self.separator == " " else self._delimited(content)
        for line, row in split:
            while row and not row[-1].strip():
                row.pop()
            if len(row) == 1 and line < 1000:  # a header typed in may have a separator of its own
                row = as_header(content[line - 1]) or row
            if row:
                cells += row
                lines.append(line)
                widths.append(len(row))
        self.cells = np.array([*map(str.strip, cells), ""], dtype=object)
        self.lines, self.widths = np.array(lines, dtype=int), np.array(widths, dtype=int)
        self.starts = np.cumsum(self.widths) - self.widths
        self.margin = 0
        self.first_line = min(lines[:1], default=0)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def width(self) -> int:
        return int(self.widths.max(initial=0))

    def row(self, index: int) -> list[str]:
        return self.cells[self.starts[index] :][: self.widths[index]].tolist()

    def column(self, index: int) -> np.ndarray:
        """A column's cells, which are empty where a row is too short."""
        return self.cells[np.where(index < self.widths, self.starts + index, -1)]

    def values(self, *columns: int, start: int = 0) -> set[str]:
        """The distinct cells of some columns, from a row on."""
        return set().union(*(self.column(k)[start:].tolist() for k in columns)) - {""}

    def kind(self, column: int, start: int = 0) -> str:
        """What a column holds: "whole" numbers, a "fraction", "text" or "nothing"."""
        cells = self.column(column)[start:].tolist()
        if not all(cell in MISSING or NUMBER.fullmatch(cell) for cell in cells[:10]):
            # The first few cells usually show that a column holds text.
            return "text"
        others = set(filterfalse(str.isdecimal, cells)) - MISSING
        if not all(map(NUMBER.fullmatch, others)):
            return "text"
        if any(whole(cell) is None for cell in others):
            return "fraction"
        return "whole" if others or any(map(str.isdecimal, cells)) else "nothing"

    def text(self, index: int) -> str:
        return self.source[self.lines[index] - 1]

    def keep(self, rows: slice | np.ndarray) -> None:
        self.lines, self.widths, self.starts = (
            self.lines[rows],
            self.widths[rows],
            self.starts[rows],
        )

    def drop_margin(self) -> None:
        """Drop the empty columns to the left of a table that does not begin in column A."""
        while len(self) and not any(self.column(0)):
            self.starts, self.widths = self.starts + 1, self.widths - 1
            self.margin += 1

    def fault(self, index: int, cause: str, ways: dict[str, str] | None = None) -> FileError:
        """A fault whose message begins with a row's text."""
        return FileError(f"{shown(self.text(index))} {cause}", int(self.lines[index]), ways)

    def first_row_fault(self, cause: str) -> FileError:
        """A doubt whether the network begins with the first row or below it."""
        line = int(self.lines[0])
        ways = {f"skip={line}": "if the network begins below it", f"skip={line - 1}": "if with it"}
        return self.fault(0, cause, ways)

    def refuse_errors(self, skip: int) -> None:
        """Refuse a spreadsheet's error in any cell below the skipped lines."""
        for cell in filter(SPREADSHEET_ERROR.fullmatch, dict.fromkeys(self.cells.tolist())):
            rows = np.searchsorted(self.starts, np.flatnonzero(self.cells == cell), "right") - 1
            for index in rows[self.lines[rows] > skip][:1]:
                raise self.fault(index, f"has a spreadsheet's error {cell}; correct the cell")

    def offer(self, *pairs: tuple[int, int]) -> dict[str, str]:
        """Pairs of columns as ways out of a fault, each with an edge that it would give."""
        return {
            f"columns={a + self.margin + 1},{b + self.margin + 1}": "for edges such as"
            f" {shown(f'{self.column(a)[0]} - {self.column(b)[0]}')}"
            for a, b in pairs
        }

    def _content(self, text: str) -> tuple[list[str], str | None]:
        """The lines, blank where they hold no cells, and the separator that Excel's line names."""
        content = self.source.copy()
        declared = declared_separator(content[0])
        if declared:
            content[0] = ""
        last_mark = max(map(text.rfind, ("#", "%", "//", "}")))  # in most files, near the top
        for index, line in enumerate(content[: text.count("\n", 0, last_mark + 1) + 1]):
            if _COMMENT.match(line):
                self.comments[index + 1], content[index] = line.strip(), ""
            elif "}" in line and (data := _NETWORKX_DATA.search(line)):
                self.data[index + 1] = _items(data[0])
                content[index] = line[: data.start()]
            elif "#" in line or "%" in line:
                content[index] = _REMARK_AFTER_NUMBERS.sub(r"\1", line)
        # NetworkX names the nodes of its grids by tuples, which must stay in one cell.
        if "(" in text:
            content = [_TUPLES.sub(r'"\1"\2"\3"', line) for line in content]
        return content, declared if declared != '"' else None

    def _delimited(self, content: list[str]) -> Iterator[tuple[int, list[str]]]:
        padding = re.compile(rf'(?<=[^"]") +(?={re.escape(self.separator)}|$)')

        def mend(text: str) -> str:
            if '\\"' in text:
                text = _ESCAPED_QUOTE.sub('""', text)
            return (padding.sub("", text) if '" ' in text else text) + "\n"

        mended = map(mend, content) if any('"' in text for text in content) else content
        reader = csv.reader(mended, delimiter=self.separator, skipinitialspace=True, strict=True)
        line = 1
        try:
            for row in reader:
                yield line, row
                line = reader.line_num + 1
        except csv.Error:
            raise FileError(
                f"{shown(self.source[line - 1])} has an unpaired quote or an overlong cell;"
                " correct it, or copy the file again if it is cut short",
                line,
            ) from None


@lru_cache(maxsize=1024)
def _items(data: str) -> dict[str, str]:
    return dict(_NETWORKX_ITEM.findall(data))


def _words(content: list[str]) -> Iterator[tuple[int, list[str]]]:
    whole_text = "".join(content)
    if not any(mark in whole_text for mark in "#%\"'"):
        return enumerate(map(str.split, content), 1)
    bare = (text if '"' in text else _REMARK.sub("", text) for text in content)
    return enumerate(map(words, bare), 1)

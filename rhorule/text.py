"""Users' text files: how their bytes become text, and what separates the cells of a table."""

from __future__ import annotations

import codecs
import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from rhorule.errors import InputError

# In every language most errors are capitals between # and ! or ?; the others are listed. A row of
# hashes is a number that did not fit its column, and Err:502 is LibreOffice's.
SPREADSHEET_ERROR = re.compile(
    r"#[¡¿]?[^\W\da-z][^\sa-z,;|#\"!?]{0,30}[!?]|#{2,}|(?:Err|Fehler|Erreur|Errore|Erro) ?:5\d\d"
    r"|#(?:[^\W\da-z][/.][^\W\da-z]\.?|NV|YOK|HIÁNYZIK|NENÍ_K_DISPOZICI|NEDOSTUPNÝ|GETTING_DATA"
    r"|N/A [\w /.]{1,30}|Error|(?:Num|Div/0|Value|Ref)!|Name\?)"
)
SEPARATORS = "\t;,| "  # The rarer a character is inside names, the earlier it comes.
_DECLARATION = re.compile(r'"?sep=(.)"?[,;\s]*', re.IGNORECASE)
# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
# What other alphabets look like in Windows-1252: runs of accents, and symbols inside words.
_NOT_WESTERN = re.compile(r"[À-ÿ]{4}|[^\x00-\x7f]{5}|(\w¿|[£¥¦¨¯³¹¼½¾ƒˆ˜‰\x80-\x9f])[a-zà-ÿ]")
_SAMPLE = 1 << 16


def read_text(path: Path, kind: str, most_bytes: int) -> str:
    """The text of a small file, with plain spaces and line ends. `kind` is for messages."""
    try:
        with path.open("rb") as file:
            content = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read the {kind} {path}: {error.strerror}") from None
    if len(content) > most_bytes:
        raise InputError(f"{path} is too large for a {kind}; the limit is {most_bytes:,} bytes")
    text = decode(content, str(path)).replace("\N{NO-BREAK SPACE}", " ")  # pasted from a web page
    return re.sub(r"\r\n?", "\n", text)


def declared_separator(line: str) -> str | None:
    """The separator that a line such as `sep=;` names, which Excel accepts above a table."""
    found = _DECLARATION.fullmatch(line)
    return found[1] if found else None


def common_separators(lines: Sequence[str]) -> list[str]:
    """The separators that occur in at least half of these lines, the likeliest first."""
    return [mark for mark in SEPARATORS if 2 * sum(mark in line for line in lines) >= len(lines)]


def decode(data: bytes, name: str) -> str:
    """The text in a file's bytes, without byte-order marks. `name` is the file's, for messages.

    Reads UTF-8, UTF-16 and UTF-32, then the encoding that an XML file declares, then Windows code
    pages: the Western one if the result looks Western, else a guess that a warning names.
    """
    encoding = _unicode_encoding(data)
    if encoding is None and (b"\0" in data or _CONTROL.search(data, 0, _SAMPLE)):
        raise InputError(f"{name} is not a text file; save it as plain text, such as CSV")
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or _is_mostly_utf8(data):
            line = data[: error.start].decode(error.encoding).count("\n") + 1
            raise InputError(
                f"{name}, line {line}: the {error.encoding.upper()} text is cut short or mixed"
                " with another encoding; save the file again as UTF-8"
            ) from None
        text = _from_code_page(data, name)
    # Files that were joined end to end have marks in the middle too.
    return text.replace("\ufeff", "").removesuffix("\x1a")


def _unicode_encoding(data: bytes) -> str | None:
    """The encoding that a mark shows, or else the zero bytes of UTF-16's digits and separators."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE]
    # A single zero byte is a stray, and no sign of UTF-16.
    if sample.count(b"\0") < 2:
        return None
    readings = {name: sample.decode(name, "ignore") for name in ("utf-16-le", "utf-16-be")}
    plain = {name: text.encode("ascii", "ignore") for name, text in readings.items()}
    best = max(plain, key=lambda name: len(plain[name]))
    return (
        best if len(plain[best]) > len(sample) // 40 and not _CONTROL.search(plain[best]) else None
    )


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode("utf-8", "replace")
    return len(text) - len(text.encode("ascii", "ignore")) >= 2 * text.count("\ufffd")


def _from_code_page(data: bytes, name: str) -> str:
    if declared := _XML_ENCODING.match(data):
        with suppress(LookupError, UnicodeError):
            return data.decode(declared[1].decode())
    # As on Windows, the five bytes that the code page leaves out keep their numbers.
    table = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
    text = data.decode("latin-1").translate(table)
    if not _NOT_WESTERN.search(text):
        return text

    from charset_normalizer import from_bytes

    encoding = "cp1252"
    if guess := from_bytes(data, cp_isolation=_CODE_PAGES).best():
        text, encoding = str(guess), guess.encoding
    example = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
    warnings.warn(
        f"{name} is not UTF-8 and was read as {encoding}, which gives {example and example[0]!r};"
        " if that is wrong, save the file as UTF-8",
        UnicodeWarning,
        stacklevel=3,
    )
    return text

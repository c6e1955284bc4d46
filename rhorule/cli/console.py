"""Printing on a console whose encoding lacks some of our characters, or of the user's."""

from __future__ import annotations

import codecs
import io
import sys

_SPELT = {"ρ": "rho", "±": "+/-", "×": "x", "−": "-", "–": "-", "≥": ">=", "≤": "<=", "…": "..."}


def spell_what_cannot_be_encoded() -> None:
    codecs.register_error("rhorule.spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_utf8 = codecs.lookup(stream.encoding).name == "utf-8"
            if stream.errors == "strict" or not is_utf8:
                stream.reconfigure(errors="rhorule.spell")


def _spell(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    text = "".join(_SPELT.get(sign, sign) for sign in error.object[error.start : error.end])
    return text.encode("ascii", "backslashreplace").decode(), error.end

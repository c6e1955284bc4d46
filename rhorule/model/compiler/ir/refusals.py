"""Refusals, and the errors of compiled code as Python would raise them."""

from __future__ import annotations

import linecache
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from types import CodeType, FunctionType
from typing import Any, NamedTuple, NoReturn

from rhorule.agents.player import Player
from rhorule.errors import InputError

OVERFLOW = "a whole number outgrows the 64 bits that compiled code has for it; use a float"


class Place(NamedTuple):
    """A line of the user's code."""

    file: str
    line: int
    function: str


class Refusal(Exception):
    """Code that the compiler cannot give Python's meaning. The message ends in the way out."""

    trap: Any = None


class PythonError(BaseException):
    """The kind of a trap for whatever a function that was called in Python has raised."""


class TooLarge(Exception):
    """Ends the translation at once. Its argument is the `Trap`."""


class Dead(Exception):
    """Control never gets past this point, so there is no more to translate."""


class NotCompilable(InputError):
    """A refusal, as the user gets it."""


@dataclass(frozen=True)
class Trap:
    """A way for the program to stop. `message` has a field for each value that it hands over.

    Without a message, the values themselves are the arguments of the exception.
    """

    kind: type[BaseException]
    message: str
    place: Place | None
    values: int = 0

    def explain(self, subject: str) -> NotCompilable:
        where = ""
        if self.place:
            code = linecache.getline(self.place.file, self.place.line).strip()
            where = f" ({self.place.file}, line {self.place.line}{f': `{code}`' if code else ''})"
        return NotCompilable(
            f"{subject} cannot be compiled{where}: {self.message.format()}, or use engine='agents'",
            subject.split()[0],
        )

    def throw(self, subject: str, values: Sequence[Any]) -> NoReturn:
        if self.kind is Refusal:
            raise self.explain(subject)
        try:
            error = self.kind(self.message.format(*values)) if self.message else self.kind(*values)
        except Exception as failure:
            # The error's class may, for example, read the attributes of a player.
            cause = literal(f"{self.kind.__name__} does not take these values; give a text")
            raise Trap(Refusal, cause, self.place).explain(subject) from failure
        self.raise_here(error)

    def raise_here(self, error: BaseException) -> NoReturn:
        if self.place is None:
            raise error
        # A frame at the user's line, so that the traceback is the one that the agents give.
        file, line, name = self.place
        module = compile("\n" * (line - 1) + "def thrower(error): raise error", file, "exec")
        code = next(part for part in module.co_consts if isinstance(part, CodeType))
        FunctionType(code.replace(co_name=name), {"__name__": "__main__"})(error)
        raise AssertionError("the thrower has returned")


def subject(classes: Iterable[type], *rules: Any) -> str:
    """The user's code, as messages name it."""
    players = [kind.__name__ for kind in classes if kind is not Player]
    names = players or [rule.name for rule in rules if not isinstance(rule, str)]
    return f"{'player' if players else 'rule'} {' or '.join(dict.fromkeys(names))}"


def literal(text: str) -> str:
    """Text as part of a fault's message."""
    return text.replace("{", "{{").replace("}", "}}")

"""The errors and warnings that bad input raises."""

import logging
from collections.abc import Iterable
from difflib import get_close_matches
from functools import cache


class InputError(ValueError):
    """Input that cannot be used. The message is one line: the value, the cause, the way out."""

    def __init__(self, message: str, parameter: str | None = None) -> None:
        super().__init__(message)
        self.parameter = parameter


class WrongTypeError(InputError, TypeError):
    """An unknown keyword or a value of the wrong type: a `TypeError` too, as Python's own are."""


class EnginesDifferError(InputError):
    """Compiled code has failed its check against the agents. The fault is rhorule's."""


class NetworkNotice(UserWarning):
    """Something that a given network holds, such as weights, is left out of the model."""


def suggest(word: object, known: Iterable[str]) -> str:
    """The end of a message about a misspelt word: the nearest known one, or else all of them."""
    names = {name.lower(): name for name in known}
    nearest = get_close_matches(str(word).lower(), names, n=1)
    if nearest:
        return f"did you mean {names[nearest[0]]!r}?"
    return "choose from " + ", ".join(names.values())


@cache
def say_once(message: str) -> None:
    """Warn of something that would otherwise be repeated for every run of a sweep."""
    logging.getLogger("rhorule").warning(message)

"""Warnings that would otherwise be repeated for every run of a sweep."""

import logging
from functools import cache


@cache
def say_once(message: str) -> None:
    logging.getLogger("rhorule").warning(message)

"""The order in which the players update."""

from __future__ import annotations

from typing import NamedTuple


class Update(NamedTuple):
    """What the engines may assume of a value of `update`."""

    is_sequential: bool  # A switch takes effect before the next player's turn.
    visits_each_once: bool  # Each player has exactly one turn in a generation.
    has_kernels: bool  # Otherwise the fast engine compiles the schedule.


SCHEDULES: dict[str, Update] = {
    "sync": Update(is_sequential=False, visits_each_once=True, has_kernels=True),
    "async": Update(is_sequential=True, visits_each_once=True, has_kernels=True),
    "random-site": Update(is_sequential=True, visits_each_once=False, has_kernels=True),
}

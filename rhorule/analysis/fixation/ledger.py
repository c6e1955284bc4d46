"""Which runs of a point have been played, in memory that does not grow with their number."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

from rhorule.model.runs.fixation import Tally


class Span(NamedTuple):
    """The tally of the runs from `start` up to, but not including, `stop`."""

    start: int
    stop: int
    tally: Tally


Ledger = tuple[Span, ...]  # The spans are in order, and none touches the next.


def with_span(ledger: Ledger, new: Span) -> Ledger:
    """The ledger with these runs too, unless it has any of them: no run may count twice."""
    if any(span.start < new.stop and new.start < span.stop for span in ledger):
        return ledger
    spans: list[Span] = []
    for span in sorted([*ledger, new]):
        if spans and spans[-1].stop == span.start:
            spans[-1] = Span(spans[-1].start, span.stop, spans[-1].tally.plus(span.tally))
        else:
            spans.append(span)
    return tuple(spans)


def gaps(ledger: Ledger, runs: int) -> Iterator[range]:
    """The runs that the ledger lacks, of which it must have none beyond the first `runs`."""
    starts, stops = [0, *(x.stop for x in ledger)], [*(x.start for x in ledger), runs]
    return filter(None, map(range, starts, stops))


def count(ledger: Ledger) -> int:
    return sum(span.stop - span.start for span in ledger)


def total(ledger: Ledger) -> Tally:
    return reduce(Tally.plus, (span.tally for span in ledger), Tally())

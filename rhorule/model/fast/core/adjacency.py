"""Networks in the forms in which kernels read them.

A *link* is one end of an edge. A player's links have consecutive numbers, from its `first_link` on.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from rhorule.model.native.jit import by_type, inline, int64
from rhorule.model.native.simd import WIDTH
from rhorule.model.networks.network import Complete, Lattice, Network

HALO = 2  # A player's decision depends on the strategies up to this many steps away.
_DOWN, _RIGHT = np.array(Lattice(3, 4).directions + Lattice(3, 8).directions).T.copy()


@by_type
def degree(adjacency: Any, i: int) -> Any:
    """Player i's number of neighbours."""


@by_type
def first_link(adjacency: Any, i: int) -> Any:
    """The number of player i's first link.

    Call it before a loop that stores anything, or else it is read again for every link.
    """


@by_type
def across(adjacency: Any, i: int, link: int) -> Any:
    """The player at the other end of one of player i's links."""


@by_type
def family(adjacency: Any) -> Any:
    """The kind of network. It is a constant, so the code for the other kinds is not compiled."""


ANY, LATTICE, COMPLETE = range(3)


@inline
def neighbor(adjacency: Any, i: int, position: int) -> Any:
    return across(adjacency, i, first_link(adjacency, i) + position)


@inline
def span(adjacency: Any, i: int) -> int:
    """Player i's first link in the high 32 bits, and its degree in the low 32 bits."""
    return int64(first_link(adjacency, i)) << 32 | degree(adjacency, i)


class CSR(NamedTuple):
    """Any network, in compressed sparse rows as a `Graph` holds it."""

    offsets: np.ndarray
    targets: np.ndarray

    def degree(self, i: int) -> Any:
        return self.offsets[uint64(i + 1)] - first_link(self, i)

    def first_link(self, i: int) -> Any:
        return int64(self.offsets[uint64(i)])

    def across(self, i: int, link: int) -> Any:
        return int64(self.targets[uint64(link)])

    def family(self) -> int:
        return ANY


class InFours(NamedTuple):
    """Any network. A player's links are filled up to a multiple of four with links to itself."""

    spans: np.ndarray  # This holds each player's `span`.
    targets: np.ndarray

    across, family = CSR.across, CSR.family  # type: ignore[misc]

    def degree(self, i: int) -> Any:
        return self.spans[uint64(i)] & 2**32 - 1

    def first_link(self, i: int) -> Any:
        return self.spans[uint64(i)] >> 32


class Wrapped(NamedTuple):
    """A periodic lattice that takes one byte a player.

    `borders` says which of the nine rows of `steps` leads to a player's neighbours. There is a row
    for the inside, for each edge and for each corner.
    """

    steps: np.ndarray
    borders: np.ndarray
    directions: tuple  # Only the length is used. It makes the degree known at compile time.

    def degree(self, i: int) -> int:
        return len(self.directions)

    def first_link(self, i: int) -> Any:
        return self.borders[uint64(i)] * len(self.directions)

    def across(self, i: int, link: int) -> Any:
        return i + self.steps[uint64(link)]

    def family(self) -> int:
        return LATTICE


class Padded(NamedTuple):
    """A lattice inside a halo that repeats the opposite edges, so that all players step alike."""

    width: int
    directions: tuple

    def degree(self, i: int) -> int:
        return len(self.directions)

    def first_link(self, i: int) -> int:
        return len(self.directions) - 4

    def across(self, i: int, link: int) -> Any:
        return i + _DOWN[uint64(link)] * self.width + _RIGHT[uint64(link)]

    def family(self) -> int:
        return LATTICE


class Stacked(NamedTuple):
    """The 3 × 3 cells around a vector of players from anywhere on a lattice, a vector a cell."""

    directions: tuple

    degree, first_link, family = Padded.degree, Padded.first_link, Padded.family  # type: ignore[misc]

    def across(self, i: int, link: int) -> Any:
        return i + (3 * _DOWN[uint64(link)] + _RIGHT[uint64(link)]) * WIDTH


class WellMixed(NamedTuple):
    others: int

    def degree(self, i: int) -> int:
        return self.others

    def first_link(self, i: int) -> int:
        return 0

    def across(self, i: int, link: int) -> int:
        return link + (link >= i)

    def family(self) -> int:
        return COMPLETE


def adjacency_of(network: Network) -> CSR | Wrapped | WellMixed:
    if isinstance(network, Lattice):
        return Wrapped(**network.arrays(), directions=(0,) * network.degree)
    if isinstance(network, Complete):
        return WellMixed(network.degree)
    return CSR(**network.arrays())


def in_fours(graph: CSR) -> InFours:
    """Store the players by degree, which is the order of synchronous visits, in a small type."""
    degrees = np.diff(graph.offsets)
    order = np.argsort(degrees, kind="stable")
    lengths, firsts = (degrees[order] + 3) // 4 * 4, np.empty_like(degrees)
    firsts[order] = lengths.cumsum() - lengths
    targets = order.astype(np.uint16 if len(order) <= 2**16 else np.uint32).repeat(lengths)
    places = np.arange(len(graph.targets)) + (firsts - graph.offsets[:-1]).repeat(degrees)
    targets[places] = graph.targets
    return InFours(firsts.astype(np.int64) << 32 | degrees, targets)


def pad(lattice: Lattice) -> Padded:
    return Padded(lattice.side + 2 * HALO, (0,) * lattice.degree)

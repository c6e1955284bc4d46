"""Where a run's players are drawn, and its edges as they are rewired."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from rhorule.analysis.drawing.layout import SPRING_LIMIT
from rhorule.analysis.drawing.pictures import MOST_EDGES_DRAWN, LatticePicture, Picture, picture_of
from rhorule.analysis.drawing.redrawing import redrawn
from rhorule.model.networks.network import Graph, Network

MOST_NEW_EDGES = 500


class Canvas:
    """Players keep their places. A layout is dear, so that of one of the `others` is used again.

    Attributes:
        picture: The way to draw the present network.
        new_edges: Where that hides the edges, some of those that the start lacked, as rows of
            x1, y1, x2, y2; `note` counts them.
    """

    def __init__(self, start: Network, others: Iterable[Canvas] = ()) -> None:
        self._start = self._network = start
        layouts = (other._layout for other in others if _is_same(other._start, start))
        self._layout: Picture = next(layouts, None) or picture_of(start)
        self.picture = self._layout
        self.is_lattice = isinstance(self._layout, LatticePicture)
        self.new_edges, self.note = np.empty((0, 4)), ""

    def follow(self, network: Network) -> Canvas:
        if network is not self._network:
            self._network = network
            self.picture = (
                self._layout if network is self._start else redrawn(self._layout, network)
            )
            self.new_edges, self.note = np.empty((0, 4)), ""
            # Only a spring layout leaves room for edges between its discs.
            is_dense = network.n > SPRING_LIMIT or network.edges > MOST_EDGES_DRAWN
            if type(network) is Graph and (self.is_lattice or is_dense):
                self._find_new_edges(network)
        return self

    def _find_new_edges(self, network: Graph) -> None:
        edges = network.edge_array()
        edges = edges[~np.isin(edges @ (network.n, 1), self._first_edges)]
        shown = edges[np.linspace(0, len(edges) - 1, min(len(edges), MOST_NEW_EDGES)).astype(int)]
        places = [self._layout.place(player)[:2] for player in shown.ravel().tolist()]
        self.new_edges = np.reshape(places, (-1, 4))
        if len(edges):
            part = f"{len(shown)} of " * (len(shown) < len(edges))
            self.note = f"Lines: {part}the {len(edges):,} new edges"

    @cached_property
    def _first_edges(self) -> np.ndarray:
        start = self._start
        keys = (i * start.n + j for i in range(start.n) for j in start.neighbors(i) if i < j)
        return np.fromiter(keys, np.int64)


def _is_same(one: Network, other: Network) -> bool:
    if type(one) is Graph and type(other) is Graph:
        return one.fingerprint == other.fingerprint
    return (type(one), one.n) == (type(other), other.n)

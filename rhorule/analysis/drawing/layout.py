"""Where to draw the players of a network: discs that grow with degree, the hubs in the middle."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from rhorule.model.networks.network import Graph

SPRING_LIMIT = 200  # players; a spring layout's cost grows with their square
_PIVOTS = 12


class Layout(NamedTuple):
    """Each player's centre (x, y) and radius, in a square of side 1."""

    centres: np.ndarray
    radii: np.ndarray


def lay_out(graph: Graph) -> Layout:
    """The same layout every time, in a time close to linear in the number of edges."""
    radii = np.sqrt(np.maximum(graph.degrees, 1))
    centres, radii = (_springs if graph.n <= SPRING_LIMIT else _rings)(graph, radii)
    low, high = (centres - radii[:, None]).min(axis=0), (centres + radii[:, None]).max(axis=0)
    scale = 0.98 / (high - low).max()
    return Layout(0.5 + (centres - (low + high) / 2) * scale, radii * scale)


def _springs(graph: Graph, radii: np.ndarray) -> Layout:
    import networkx as nx

    simple = nx.empty_graph(graph.n)
    simple.add_edges_from(graph.edge_array().tolist())
    places = nx.spring_layout(simple, seed=0, k=1.6 / np.sqrt(graph.n), iterations=100)
    cover = 0.06 * min(graph.n / 30, 1)  # the share of the picture that the discs fill, roughly
    radii = radii * np.sqrt(cover / (radii**2).sum())
    return Layout(_push_apart(np.array(list(places.values())), 1.25 * radii), radii)


def _push_apart(centres: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Springs pull tight groups on top of each other; move them until each disc shows."""
    for _ in range(200):
        offsets = centres[:, None] - centres
        distances = np.maximum(np.linalg.norm(offsets, axis=2), 1e-9)
        overlaps = np.maximum(radii[:, None] + radii - distances, 0)
        np.fill_diagonal(overlaps, 0)
        if overlaps.max() < 0.1 * radii.min():
            break
        centres = centres + (offsets * (0.5 * overlaps / distances)[..., None]).sum(axis=1)
    return centres


def _rings(graph: Graph, radii: np.ndarray) -> Layout:
    """Rings of falling degree, so that no disc hides another. Close players get close angles."""
    x, y = _embed(graph).T
    bearings = np.arctan2(y, x)
    order = np.lexsort((np.hypot(x, y), -graph.degrees))
    widths = np.concatenate([[0], np.cumsum(2 * radii[order])])
    centres = np.zeros((graph.n, 2))
    placed, inner = 1, radii[order[0]]
    while placed < graph.n:
        widest = radii[order[placed]]
        middle = inner + widest
        # Neighbours in a ring are a chord apart, which is shorter than their arc.
        room = 2 * np.pi * widest / np.arcsin(widest / middle)
        end = int(np.searchsorted(widths, widths[placed] + room, side="right")) - 1
        ring = order[placed:end][np.argsort(bearings[order[placed:end]], kind="stable")]
        angles = 2 * np.pi * (np.cumsum(radii[ring]) - radii[ring] / 2) / radii[ring].sum()
        centres[ring] = middle * np.column_stack([np.cos(angles), np.sin(angles)])
        placed, inner = end, middle + widest
    return Layout(centres, 0.9 * radii)


def _embed(graph: Graph) -> np.ndarray:
    """Two coordinates a player, from its distances to a few others (Brandes and Pich's method)."""
    adjacency = csr_array(
        (np.ones(len(graph.targets)), graph.targets, graph.offsets), shape=(graph.n, graph.n)
    )
    pivots = np.argsort(-graph.degrees, kind="stable")[:: graph.n // _PIVOTS][:_PIVOTS]
    steps = csgraph.dijkstra(adjacency, indices=pivots, unweighted=True).T
    squares = np.minimum(steps, steps[np.isfinite(steps)].max() + 1) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    return squares @ np.linalg.eigh(squares.T @ squares).eigenvectors[:, -2:]

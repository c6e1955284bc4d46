"""The critical benefit-to-cost ratio of a network under weak selection."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg
from scipy.sparse import csgraph, csr_matrix

from rhorule.errors import InputError
from rhorule.model.networks.network import Graph
from rhorule.model.parameters import checks

MOST_NODES = 4000
ACCURACY = 1e-6  # A ratio is refused if its estimated relative error is larger.
_EPSILON = np.finfo(float).eps


def critical_ratio(network: Any, weights: bool | str = False) -> float:
    """The b/c above which weak selection favours cooperation, by Allen and others (2017).

    It holds for death-birth, the donation game and averaged payoffs: above it, a single cooperator
    at a random node takes over with a probability of more than 1/n. The ratio is t₂ / (t₃ − t₁),
    where tₘ is the mean time until two random walkers meet who start m steps apart.

    A negative ratio means that cooperation is never favoured, and spite is if b/c lies below it.
    The result is `math.inf` if t₃ = t₁ to within rounding, as on a star: then neither is favoured
    at any b/c up to 10¹⁰.

    Args:
        network: A connected network of 3 to 4,000 nodes: a NetworkX graph, a file, or the result
            of `read_network`. As in a run, directions and self-loops are dropped with a notice.
        weights: True for the edges' `weight`, or the name of another attribute or column.

    The time grows as n³ and the memory as n², whatever the edges. A ratio is refused if rounding
    may change its first six digits, as where only very light edges join parts of the network.
    """
    links = _links(network, weights)
    strengths = links.sum(axis=1)
    # The symmetric form of the walk has the same eigenvalues and the same chances to return.
    walk = links / np.sqrt(strengths) / np.sqrt(strengths)[:, None]
    rates, modes = linalg.eigh(np.identity(len(walk)) - walk, driver="evd")
    noise = 4 * _EPSILON * (1 / max(rates[1], _EPSILON) + math.sqrt(len(walk)))
    if noise < ACCURACY:
        times = _remeeting_times(strengths / strengths.sum(), rates[1:], modes[:, 1:])
        # These follow from the equations of the meeting times, one step of the walk at a time.
        t2, t3_less_t1 = times.sum() - 2, times @ (walk**2).sum(axis=1) - 2
        if noise * (times.sum() / abs(t2) + abs(1 + 2 / (t3_less_t1 or _EPSILON))) < ACCURACY:
            return float(t2 / t3_less_t1)
        if abs(t3_less_t1) < 2 * noise < 1e-4 * ACCURACY * t2:
            return math.inf
    raise InputError(
        f"rounding may change this network's critical ratio by more than {ACCURACY:g} of it, since"
        " its parts are barely joined or the ratio is nearly infinite; use less unequal weights",
        "network",
    )


def _links(network: Any, weights: bool | str) -> np.ndarray:
    """The matrix of weights of a network that has a critical ratio."""
    option, given = checks.weights("weights", weights) or False, checks.network("network", network)
    if not isinstance(given, Graph):
        raise InputError(
            f"network={getattr(given, 'name', given)!r} stands for many networks, and"
            " critical_ratio is for one; give a graph or a file",
            "network",
        )
    if not 3 <= given.n <= MOST_NODES:
        raise InputError(
            f"critical_ratio is for networks of 3 to {MOST_NODES:,} nodes, and this has"
            f" {given.n:,}; use `fixation` at weak selection instead",
            "network",
        )
    given.give_notice(bool(option))
    graph: Any = given.weighted(option)
    values = np.ones(len(graph.targets)) if graph.weights is None else graph.weights
    links = csr_matrix((values, graph.targets, graph.offsets), shape=(graph.n, graph.n))
    parts, labels = csgraph.connected_components(links)
    if parts > 1:
        apart = graph.nodes[np.argmax(labels != labels[0])]
        raise InputError(
            f"the network is not connected: no path joins {graph.nodes[0]!r} and {apart!r}, so no"
            f" strategy can take over; give one of its {parts:,} components",
            "network",
        )
    return links.toarray()


def _remeeting_times(shares: np.ndarray, rates: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """For each node, its share of all strength times the time until walkers from it meet again.

    The meeting times solve a Lyapunov equation, with these n numbers as unknown sources on its
    diagonal. In the modes u and rates μ of the walk, the condition that τ(i, i) = 0 makes the
    product of the numbers with K(i, j) = Σ u(i, a) u(i, b) u(j, a) u(j, b) / (μa + μb) proportional
    to the shares. The stationary mode, √share, has rate 0 and is not among those given.
    """

    def with_eigenvalues(factors: np.ndarray) -> np.ndarray:
        return (modes * factors) @ modes.T

    root = np.sqrt(shares)
    # Any multiple of the stationary mode's term with itself gives the same result.
    kernel = np.outer(shares, shares) / (shares @ shares) + 2 * np.outer(
        root, root
    ) * with_eigenvalues(1 / rates)
    for factors in _cauchy_factors(rates):
        kernel += with_eigenvalues(factors) ** 2
    times = linalg.cho_solve(linalg.cho_factor(kernel), shares)
    return times / (shares @ times)


def _cauchy_factors(rates: np.ndarray) -> Iterator[np.ndarray]:
    """A few dozen vectors g with Σ g(a) g(b) = 1 / (μa + μb), to within rounding.

    They are the columns of that matrix's pivoted Cholesky factor, which have a closed form.
    """
    left = np.ones(len(rates))  # The relative error of an entry is left(a) · left(b).
    while np.max(left**2) > _EPSILON:
        pivot = rates[np.argmax(abs(left))]
        yield math.sqrt(2 * pivot) * left / (rates + pivot)
        left *= (rates - pivot) / (rates + pivot)

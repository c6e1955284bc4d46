"""The named networks: which sizes each allows, and how a realization builds one."""

from __future__ import annotations

import math

from rhorule.errors import InputError
from rhorule.model import draws
from rhorule.model.networks.network import Complete, Lattice, Network, from_networkx

OWN_FAMILIES = ("lattice", "barabasi-albert")
FAMILIES = (*OWN_FAMILIES, "erdos-renyi", "watts-strogatz", "random-regular", "complete")


def check_size(family: str, n: int, degree: int) -> None:
    """Refuse a size and degree that the family cannot have."""
    if family == "lattice":
        _check_lattice(n, degree)
    elif family in ("barabasi-albert", "watts-strogatz") and degree % 2:
        raise InputError(
            f"degree={degree} is odd; a {family} network adds degree/2 edges a player,"
            f" so it needs an even one, such as {degree + 1}",
            "degree",
        )
    elif degree >= n:
        raise InputError(
            f"n={n} is too small for degree={degree}; it takes at least {degree + 1} players", "n"
        )
    elif family == "random-regular" and n * degree % 2:
        raise InputError(
            f"n={n} and degree={degree} are both odd, which no regular network allows;"
            " make one of them even",
            "degree",
        )


def _check_lattice(n: int, degree: int) -> None:
    side = math.isqrt(n)
    if degree not in (4, 8):
        raise InputError(f"degree={degree} is not a square lattice's; use 4 or 8", "degree")
    if n < 9:
        raise InputError(
            f"n={n} is too small for a lattice with distinct neighbours; it takes at least 9", "n"
        )
    if side * side != n:
        raise InputError(
            f"n={n} is not a square; a lattice needs one, such as {side**2} or {(side + 1) ** 2}",
            "n",
        )


def build(family: str, n: int, degree: int, rewiring: float, seed: int) -> Network:
    """One realization's network."""
    if family == "lattice":
        return Lattice(math.isqrt(n), degree)
    if family == "complete":
        return Complete(n)
    key = draws.key(seed, 0, draws.NETWORK)
    if family == "barabasi-albert":
        from rhorule.model.networks.barabasi_albert import barabasi_albert

        return barabasi_albert(n, degree // 2, key)

    import networkx as nx

    match family:
        case "erdos-renyi":
            graph = nx.gnm_random_graph(n, n * degree // 2, seed=key)
        case "watts-strogatz":
            graph = nx.watts_strogatz_graph(n, degree, rewiring, seed=key)
        case _:
            graph = nx.empty_graph(n)  # fixes the node order
            graph.add_edges_from(nx.random_regular_graph(degree, n, seed=key).edges)
    return from_networkx(graph)

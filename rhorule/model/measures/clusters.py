"""Connected groups of cooperators."""

from __future__ import annotations

import numpy as np

from rhorule.model.networks.network import Complete, Graph, Lattice, Network


def cluster_sizes(network: Network, strategies: np.ndarray) -> np.ndarray:
    """The number of players in each group."""
    cooperates = strategies == 1
    if isinstance(network, Complete):
        return np.array([np.count_nonzero(cooperates)] * bool(cooperates.any()), dtype=np.int64)
    if isinstance(network, Lattice):
        sizes, pairs = _patches(network, cooperates)
    else:
        assert isinstance(network, Graph)
        sources = np.repeat(np.arange(network.n, dtype=np.int32), network.degrees)
        kept = cooperates[sources] & cooperates[network.targets] & (sources < network.targets)
        sizes, pairs = cooperates, (sources[kept], network.targets[kept])

    from scipy.sparse import coo_array, csgraph

    links = coo_array((np.ones(len(pairs[0]), dtype=bool), pairs), shape=(len(sizes),) * 2)
    merged = np.bincount(csgraph.connected_components(links, directed=False)[1], sizes)
    return merged[merged > 0].astype(np.int64)


def _patches(lattice: Lattice, cooperates: np.ndarray) -> tuple[np.ndarray, tuple]:
    """The sizes of the groups were the lattice not periodic, and those that meet at its edges."""
    from scipy import ndimage

    reach = ndimage.generate_binary_structure(2, lattice.degree // 4)
    patches, _ = ndimage.label(cooperates.reshape(lattice.side, lattice.side), reach)
    shifts = (-1, 0, 1) if lattice.degree == 8 else (0,)
    seams = [(grid[0], np.roll(grid[-1], k)) for grid in (patches, patches.T) for k in shifts]
    one, other = np.concatenate(seams, axis=1)
    sizes, meet = np.bincount(patches.ravel()), (one > 0) & (other > 0)
    sizes[0] = 0  # the defectors
    return sizes, (one[meet], other[meet])

"""Barabási-Albert networks, grown straight into arrays."""

from __future__ import annotations

from typing import Any

import numpy as np

from rhorule.model.native.jit import inline, kernel
from rhorule.model.native.kernel_draws import below, wide_word
from rhorule.model.networks.network import Graph


def barabasi_albert(n: int, m: int, key: int) -> Graph:
    """Grow from a complete graph on m + 1 nodes; each newcomer links to m nodes by degree."""
    ends = np.empty(m * (m + 1) + 2 * m * (n - m - 1), dtype=np.int32)
    offsets, targets = np.zeros(n + 1, dtype=np.int32), np.empty_like(ends)
    arguments = (m, np.uint64(key), ends, np.zeros(n, dtype=np.int32), offsets, targets)
    kernel(_grow, *arguments)(*arguments)
    return Graph(offsets, targets)


def _grow(m: int, key: Any, ends: Any, marks: Any, offsets: Any, targets: Any) -> None:
    # `ends` lists the edges as (newcomer, older node): a uniform entry is a node drawn by degree.
    length = draws = 0
    for node in range(1, len(marks)):
        first = length
        while length < first + 2 * min(node, m):
            if node <= m:
                older = (length - first) // 2
            else:
                older = ends[below(wide_word(key, draws), first)]
                draws += 1
            if marks[older] != node:
                marks[older] = node
                ends[length], ends[length + 1] = node, older
                length += 2
        _sort_older(ends, first, length)

    for node in ends:
        offsets[node + 1] += 1
    for node in range(len(marks)):
        offsets[node + 1] += offsets[node]
        marks[node] = offsets[node]
    for end in range(length):
        targets[marks[ends[end]]] = ends[end ^ 1]
        marks[ends[end]] += 1


@inline
def _sort_older(ends: Any, first: int, length: int) -> None:
    """Sort one newcomer's edges, which leaves every node's neighbours ascending."""
    for end in range(first + 3, length, 2):
        while end > first + 1 and ends[end - 2] > ends[end]:
            ends[end - 2], ends[end] = ends[end], ends[end - 2]
            end -= 2

"""Certificates that unconditional imitation leaves a player as it is, so that it can be skipped.

A certificate has a *threshold*, a rank that no rival in the neighbourhood exceeds, and a *witness*:
the player itself, or a neighbour of the same strategy, whose rank is at least the threshold.

Each player also has a range of ranks within which it breaks nobody's certificate. Its neighbours'
certificates are checked only when it leaves that range or switches. So small changes in a hub's
payoff cost nothing.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from rhorule.model.fast.core.adjacency import across, degree, first_link
from rhorule.model.fast.core.state import KernelState, signed_rank
from rhorule.model.native.jit import inline, int64

_LEAST, _MOST = range(2)


class Certificates(NamedTuple):
    thresholds: np.ndarray  # The threshold is 0 for a player without a certificate.
    witnesses: np.ndarray
    ranges: np.ndarray
    top: int  # This is higher than every rank.


def make_certificates(n: int, dtype: Any) -> Certificates:
    top, ranges = int(np.iinfo(dtype).max), np.zeros((n, 2), dtype=dtype)
    ranges[:, _MOST] = top
    return Certificates(np.zeros(n, dtype=dtype), np.zeros(n, dtype=np.int32), ranges, top)


@inline
def imitates_or_certifies(certificates: Certificates, state: KernelState, i: int) -> bool:
    """Whether unconditional imitation switches player i. If not, i is given a certificate."""
    own, first, k = (
        signed_rank(state, i),
        first_link(state.adjacency, i),
        degree(state.adjacency, i),
    )
    sign = 1 if own > 0 else -1
    # `best` has a rank in its high 32 bits and a player in the low ones, so one maximum finds both.
    best, lowest = own * sign << 32 | i, 0
    for position in range(k):
        j = across(state.adjacency, i, first + position)
        theirs = signed_rank(state, j) * sign
        best, lowest = max(best, theirs << 32 | j), min(lowest, theirs)
    if -lowest > best >> 32:
        return True
    threshold, witness = max(1, (best >> 32) - lowest >> 1), uint64(best & 2**32 - 1)
    certificates.thresholds[uint64(i)], certificates.witnesses[uint64(i)] = threshold, witness
    certificates.ranges[witness, _LEAST] = max(certificates.ranges[witness, _LEAST], threshold)
    for position in range(k):
        j = uint64(across(state.adjacency, i, first + position))
        most = threshold | certificates.top * (state.configs[j] & 1 == (own > 0))
        certificates.ranges[j, _MOST] = min(certificates.ranges[j, _MOST], most)
    return False


@inline
def leaves_range(certificates: Certificates, state: KernelState, i: int) -> Any:
    rank = abs(signed_rank(state, i))
    return (rank < certificates.ranges[uint64(i), _LEAST]) | (
        rank > certificates.ranges[uint64(i), _MOST]
    )


@inline
def review(certificates: Certificates, state: KernelState, j: int, broken: Any, count: int) -> int:
    """Cancel the certificates that player j now breaks, and renew its range of ranks.

    Their holders are appended to the first `count` entries of `broken`. Return the new count.
    """
    rank, strategy = abs(signed_rank(state, j)), state.configs[uint64(j)] & 1
    least = int64(certificates.thresholds[uint64(j)]) * (certificates.witnesses[uint64(j)] == j)
    if rank < least:
        broken[uint64(count)], certificates.thresholds[uint64(j)] = j, 0
        count, least = count + 1, 0
    most, first = certificates.top, first_link(state.adjacency, j)
    for position in range(degree(state.adjacency, j)):
        i = uint64(across(state.adjacency, j, first + position))
        threshold, is_witness = int64(certificates.thresholds[i]), certificates.witnesses[i] == j
        is_rival = state.configs[i] & 1 != strategy
        breaks = (threshold > 0) & (
            is_rival & (rank > threshold) | is_witness & (is_rival | (rank < threshold))
        )
        certificates.thresholds[i] = threshold = threshold * (not breaks)
        broken[uint64(count)] = i
        count += breaks
        least = max(least, threshold * is_witness)
        most = min(most, threshold | certificates.top * (not is_rival & (threshold > 0)))
    certificates.ranges[uint64(j), _LEAST], certificates.ranges[uint64(j), _MOST] = least, most
    return count

"""A game of three strategies, or of two in groups, as the tables of `many_strategies`.

A player's *configuration* is a byte: its strategy, plus a weight for the strategy of each player
near it. A switch therefore adds fixed numbers to the configurations around it.

- In pairs the weights count the neighbours of each strategy, which fixes the payoff.
- If a group's payoffs are linear in its cooperators, as in the public goods game, the weights count
  the cooperators in all of the player's groups. That fixes the payoff too.
- In any other game in groups they count those of the player's own group, and the kernel adds the
  payoff up when it needs it.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from rhorule.model.compiler.domain import game_tables
from rhorule.model.fast.core.kernel_rules import code_of
from rhorule.model.games.pairs_and_groups import GroupGame, PairGame
from rhorule.model.networks.network import Lattice

REACH = 2  # A configuration depends on the strategies up to this many steps away, at most.
CENSUS = 2 * REACH + 1


class ConfigTables(NamedTuple):
    strategies: np.ndarray  # This is the strategy in each configuration.
    # These go by configuration. With a `divisor` they are whole numbers, earned in a single group.
    payoffs: np.ndarray
    divisor: int
    # These go by 8 · (3 · old strategy + new) + a row of the cells around a player. Each is what
    # the switch adds to eight bytes of that row. Row `CENSUS` is what it adds to the census, which
    # counts strategy 1 in its low 32 bits and strategy 2 in its high 32 bits.
    changes: np.ndarray
    is_wide: bool  # Otherwise the first and the last row are 0.
    # These go by 256 · own configuration + the picked neighbour's. A player does not copy if the
    # top seven bits of its draw are above the limit, and does if they are more than `doubt` below.
    # Between equal configurations the limit is −1, or −2 if all neighbours have the same strategy.
    limits: np.ndarray
    doubt: int
    # These go by 256 · a player's strategy + a configuration. If the highest in its neighbourhood
    # is odd, unconditional imitation leaves the player as it is.
    ranks: np.ndarray
    sight: int  # A decision depends on the strategies up to this many steps away.
    degree: int
    rule: int
    gap: float
    noise: float


def config_tables(game: Any, lattice: Lattice, rule: str, noise: float) -> ConfigTables | None:
    """The tables for a rule that looks at one neighbour, or None if the game has none."""
    kinds, k = len(game.strategies), lattice.degree
    in_groups = type(game) is GroupGame and kinds == 2 and bool(game.exact_scale)
    if not (in_groups or (type(game) is PairGame and kinds == 3)):
        return None
    found: Any = game_tables.tables(game, np.array([k]), k)
    gap, payoffs, divisor = found["game"][0], found["game"][2:], 0
    own = np.zeros((2 * REACH + 1, 2 * REACH + 1), dtype=np.int64)
    own[REACH, REACH] = 1
    counted = _around(own, lattice)
    if in_groups:
        counted, payoffs = counted + own, payoffs[::2]
        divisor = game.exact_scale * (k + 1 if game.average_payoffs else 1)
        if (totals := _in_all_groups(payoffs, k + 1)) is not None:
            counted, payoffs, divisor = counted + _around(counted, lattice), totals / divisor, 0
    added = np.array([kinds * w * counted + s * own for s, w in enumerate(found["weights"])])
    strategies = np.arange(len(payoffs)) % kinds
    alike = strategies == np.arange(kinds)[:, None]

    limits = np.full((256, 256), -1, dtype=np.int8)
    highest, doubt = (127, 127) if divisor else _limits(rule, payoffs, gap, noise)
    limits[: len(payoffs), : len(payoffs)] = np.where(alike[strategies], -1, highest)
    among_their_like = added.sum(axis=(1, 2))
    limits[among_their_like, among_their_like] = -2

    ranks = np.zeros((kinds, 256), dtype=np.uint16)
    order = ~alike if divisor else np.unique(payoffs, return_inverse=True)[1]
    ranks[:, : len(payoffs)] = 2 * order + alike
    packed = np.zeros((3, 8), dtype=np.int64)
    packed[:kinds, : len(own)] = added @ 256 ** np.arange(len(own))
    packed[:, CENSUS] = 0, 1, 2**32
    return ConfigTables(
        strategies=strategies.astype(np.uint8),
        payoffs=np.ascontiguousarray(payoffs),
        divisor=divisor,
        changes=(packed - packed[:, None]).ravel(),
        is_wide=bool(counted[0].any()),
        limits=limits.ravel(),
        doubt=doubt,
        ranks=ranks.ravel(),
        sight=3 if in_groups else 2,
        degree=k,
        rule=code_of(rule),
        gap=float(gap),
        noise=noise,
    )


def _around(cells: np.ndarray, lattice: Lattice) -> np.ndarray:
    """For each cell, the sum over its neighbours."""
    return np.sum([np.roll(cells, step, axis=(0, 1)) for step in lattice.directions], axis=0)


def _in_all_groups(earnings: np.ndarray, size: int) -> np.ndarray | None:
    """A player's earnings by 2 · the cooperators in all its groups + strategy, if those fix them.

    `earnings` are those of one group, by 2 · its cooperators + strategy.
    """
    cooperators, totals = np.arange(size * size + 1), []
    for strategy in (0, 1):  # A cooperator's group has at least one, and a defector's is not full.
        line = earnings[3 * strategy :: 2][:size]
        if np.diff(line, 2).any():
            return None
        totals.append(size * line[0] + (line[1] - line[0]) * (cooperators - size * strategy))
    return np.column_stack(totals).ravel()


def _limits(rule: str, payoffs: np.ndarray, gap: float, noise: float) -> tuple[Any, int]:
    """The `limits` between rivals, and their `doubt`."""
    leads = payoffs - payoffs[:, None]
    in_128ths = 128 * _chances(rule, leads, gap, noise)
    # numpy's exp may differ from the agents' in the last digit, except at 0.
    error = 1e-6 * (leads != 0) if rule == "fermi" else 0
    highest = np.minimum(np.ceil(in_128ths + error) - 1, 127)
    return highest, int(((highest > 0) & (in_128ths - error <= highest)).any())


def _chances(rule: str, leads: np.ndarray, gap: float, noise: float) -> np.ndarray:
    """The chances to copy a neighbour who is so far ahead in payoff."""
    if rule == "fermi":
        with np.errstate(over="ignore"):
            return 1 / (1 + np.exp(-leads / noise))
    return np.clip(leads / (gap or 1.0), 0, 1) if rule == "replicator" else np.ones(1)

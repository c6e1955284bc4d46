"""How birth-death draws one of n players in proportion to fitness.

It first tries rejection sampling, which under weak selection succeeds at once. If that fails a few
times, it goes down a binary tree of partial sums. A node is always worked out from its two
children, so the sums do not depend on the order of earlier changes. The compiler translates this.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rhorule.agents.neighborhoods import position_among
from rhorule.agents.reproduction import fitness

if TYPE_CHECKING:
    from rhorule.agents.player import Player
    from rhorule.model.draws import Draws

_TRIES = 4


class SumTree:
    """Node k has the children 2k and 2k + 1, and player i is node 2**depth + i.

    Attributes:
        sums: The total fitness below each node. Above the leaves it is brought up to date only
            when it is needed.
        changed: The leaves that have changed since then, as far as there is room.
        changes: Their number.
        peak: The largest fitness that any player has had in this generation.
    """

    # The players may have changed since the last generation. Compiled code can tell.
    may_be_stale = True

    def __init__(self, n: int) -> None:
        self.depth = (n - 1).bit_length()
        self.sums, self.changed = [0.0] * (2 << self.depth), [0] * (1 << self.depth)
        self.changes, self.peak = 0, 0.0

    def begin_generation(self, players: Sequence[Player]) -> None:
        if self.may_be_stale:
            for player in players:
                self.refresh(player)
        first, peak = 1 << self.depth, 0.0
        for index in range(len(players)):
            peak = max(peak, self.sums[first + index])
        self.peak = peak

    def refresh(self, player: Player) -> None:
        """Take note of the player's present fitness."""
        first, value = 1 << self.depth, fitness(player)
        self.sums[first + player.index], self.peak = value, max(self.peak, value)
        self.changed[self.changes & (first - 1)] = first + player.index
        self.changes += 1

    def draw(self, draws: Draws, turn: int, n: int) -> int:
        """The index of this turn's parent, or −1 if no one has any fitness."""
        sums, first, slot = self.sums, 1 << self.depth, turn
        while slot < _TRIES * n:
            number = draws.site(slot)
            index = position_among(n, number)
            if (number * n - index) * self.peak < sums[first + index]:
                return index
            slot += n
        self._add_up()
        node, point = 1, draws.site(slot) * sums[1]
        while node < first:
            left = sums[2 * node]
            point, node = (point - left, 2 * node + 1) if point >= left else (point, 2 * node)
        return node - first if sums[node] else -1

    def _add_up(self) -> None:
        sums, first = self.sums, 1 << self.depth
        if self.changes * self.depth >= first:
            for node in range(first - 1, 0, -1):
                sums[node] = sums[2 * node] + sums[2 * node + 1]
        else:
            for position in range(self.changes):
                node = self.changed[position & (first - 1)]
                while node := node >> 1:
                    sums[node] = sums[2 * node] + sums[2 * node + 1]
        self.changes = 0

"""A binary tree of partial sums, which draws one of n players by fitness in log n steps.

A node is always worked out from its two children. So the sums depend on the present fitnesses
alone, and not on the order of earlier changes. The compiler translates these methods.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rhorule.agents.reproduction import fitness

if TYPE_CHECKING:
    from rhorule.agents.player import Player


class SumTree:
    """Node k has the children 2k and 2k + 1, and player i is node 2**depth + i."""

    def __init__(self, n: int) -> None:
        self.depth = (n - 1).bit_length()
        self.sums = [0.0] * (2 << self.depth)

    def fill(self, players: Sequence[Player]) -> None:
        sums, first = self.sums, 1 << self.depth
        for player in players:
            sums[first + player.index] = fitness(player)
        for node in range(first - 1, 0, -1):
            sums[node] = sums[2 * node] + sums[2 * node + 1]

    def refresh(self, player: Player) -> None:
        sums, node, total = self.sums, (1 << self.depth) + player.index, fitness(player)
        sums[node] = total
        for _ in range(self.depth):
            total += sums[node ^ 1]
            node >>= 1
            sums[node] = total

    def draw(self, number: float) -> int:
        """The index of the player that a uniform number picks, or −1 if no one has any fitness."""
        sums, node = self.sums, 1
        point = number * sums[1]
        for _ in range(self.depth):
            left = sums[2 * node]
            goes_right = point >= left
            point -= left * goes_right
            node = 2 * node + goes_right
        return node - (1 << self.depth) if sums[node] else -1

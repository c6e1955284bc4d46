"""The story of Fig. 2, played out by the model's own rules: flat interface, kink and cascade."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rhorule.agents.moves import Move
from rhorule.errors import InputError
from rhorule.model.rho_model import RhoModel

_SIDE = 20  # the patch shown is far from the lattice's seam
_TOP, _LEFT, _ROWS, _COLUMNS = 6, 7, 8, 5
_BORDER = 3  # the patch's first column of defectors

# Who follows the replicator rule and switches, by (row, column) of the patch, in each generation.
# Where someone does, the others happen to stay; where no one does, all imitate unconditionally.
_SCRIPT: tuple[list[tuple[int, int]], ...] = ([(5, 2)], [(4, 3)], [], [])


def interface_story(S: float = -0.7, T: float = 1.1, rho: float = 0.3) -> pd.DataFrame:
    """A row for each player of five successive synchronous generations.

    Columns: `panel`, `row`, `column`, `strategy`, `payoff`, `move` ("UI", "REP" or "") for the
    switch that led here, and `probability`, the chance of the player's switching or staying so.
    """
    n = _SIDE**2
    strategies = (np.arange(n) % _SIDE < _LEFT + _BORDER).astype(np.int8)
    moves, chances = np.zeros(n, dtype=int), np.ones(n)

    rows = []
    for panel, script in zip("abcde", [*_SCRIPT, []], strict=True):
        model = RhoModel(S=S, T=T, rho=rho, n=n, initial=strategies, rng=0)
        payoffs, reports = model.payoffs, [model.inspect(i) for i in range(n)]
        model.release()
        for row, column in np.ndindex(_ROWS, _COLUMNS):
            i = _player(row, column)
            move = {Move.PRIMARY: "UI", Move.SECONDARY: "REP"}.get(moves[i], "")
            rows.append((panel, row, column, strategies[i], payoffs[i], move, chances[i]))

        replicators = [_player(*cell) for cell in script]
        for i, player in enumerate(reports):
            if i in replicators:
                moves[i], chances[i] = Move.SECONDARY, rho * (player.secondary or 0)
            elif player.primary and not script:
                moves[i], chances[i] = Move.PRIMARY, 1 - rho
            else:
                moves[i], chances[i] = Move.NONE, 1 - (player.switch or 0)
        if not chances.all():
            raise InputError(f"the story cannot happen at S={S}, T={T}, rho={rho}")
        strategies = strategies ^ (moves > 0)
    columns = ["panel", "row", "column", "strategy", "payoff", "move", "probability"]
    return pd.DataFrame(rows, columns=columns)


def _player(row: int, column: int) -> int:
    return (_TOP + row) * _SIDE + _LEFT + column

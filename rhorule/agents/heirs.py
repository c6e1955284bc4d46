"""Players whose ρ is inherited: a case of the dashboard, whose commands name this module."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rhorule.agents.player import Player

if TYPE_CHECKING:
    from rhorule.model.base import BaseModel


class Heir(Player):
    """Starts with a ρ of its own, and takes over that of whomever it copies."""

    inherited = ("rho",)

    def setup(self) -> None:
        self.rho = self.draw()


def mean_rho(model: BaseModel) -> float:
    """The reporter `rho` is the model's parameter, not the players' own."""
    return float(model.player_values("rho").mean())

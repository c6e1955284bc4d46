"""The paper's cases."""

from __future__ import annotations

from typing import Any, NamedTuple


class Preset(NamedTuple):
    """`parameters` are those that differ from the defaults, which are the game of Fig. 1."""

    parameters: dict[str, Any]
    speed: int
    view: str
    story: str


PRESETS = {
    "Fig. 1 game": Preset(
        {},
        5,
        "strategy",
        "A harsh Prisoner's Dilemma. Defectors sweep the lattice and leave a few blocks of"
        " cooperators. At ρ = 0 the blocks freeze and at ρ = 1 they wear away; in between they"
        " grow.",
    ),
    "Flat interface": Preset(
        {"rho": 0.5, "n": 1600, "initial": "flat-interface"},
        1,
        "switches",
        "Imitating the best leaves a flat border frozen. Now and then the secondary rule dents it"
        " and a defector beside the dent cooperates; imitation then runs that kink along the"
        " border.",
    ),
    "Single cluster": Preset(
        {"n": 2500, "initial": "cluster"},
        5,
        "strategy",
        "One block of cooperators among defectors. Each rare kink at its border adds a whole row.",
    ),
    "Scale-free Snowdrift": Preset(
        {"S": 0.1, "T": 1.9, "network": "barabasi-albert", "n": 2500},
        1,
        "strategy",
        "Hubs, drawn large in the middle, earn most and are copied most. Watch which way they go,"
        " and the rest follow.",
    ),
}
NOT_WITH_A_GAME = "The paper's cases set S and T, so they need a dashboard without a game."
OPENING = next(iter(PRESETS))

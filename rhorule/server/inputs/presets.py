"""The cases that a button sets up: the paper's, and two beyond it."""

from __future__ import annotations

from typing import Any, NamedTuple

from rhorule.agents.heirs import Heir
from rhorule.model.games import GAMES
from rhorule.model.parameters import SPECS, structure
from rhorule.server.inputs.settings import (
    AT,
    BY,
    OF_THE_PAGE,
    REPORTERS,
    Settings,
    codes_of,
    defaults_of,
    game_of,
)
from rhorule.server.inputs.setup import Setup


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
    "Inherited ρ": Preset(
        {"player": Heir, "S": -0.2, "T": 1.2, REPORTERS: ("mean_rho",), BY: "seed", AT: "1, 2, 3"},
        1,
        ".rho",
        "Each player starts with a ρ of its own, and takes over that of whomever it copies. Which ρ"
        " survives?",
    ),
    "Loners": Preset(
        {
            "game": GAMES["loners"],
            "rho": 1.0,
            "rule": "fermi",
            "degree": 4,
            BY: "b",
            AT: "1.1:1.9:3",
        },
        1,
        "strategy",
        "Loners stay out of the game for a small, safe payoff. They beat defectors, who beat"
        " cooperators, who beat loners, so the three chase each other across the lattice.",
    ),
}
OPENING = next(iter(PRESETS))


def on_offer(setup: Setup) -> list[str]:
    """There are no games where `game` is a parameter of the user's own code."""
    return [x for x in PRESETS if "game" in setup.choices or "game" not in PRESETS[x].parameters]


def settings_of(preset: Preset, setup: Setup, settings: Settings) -> Settings:
    """The seed, the engine and the user's own player and class stay; all else is the case's."""
    unset: dict[str, Any] = {name: SPECS[name].default for name in ("rule", "primary", "network")}
    unset |= {"game": None} if game_of(settings) else {}
    if structure.is_by_selection(settings.get("update")):
        settings = setup.changed(settings, {"update": SPECS["update"].default})
    plain = setup.changed(settings, unset | {"player": setup.settings.get("player")})
    kept = {n: x for n, x in plain.items() if n not in SPECS or (n == "player" and x)}
    further = {*structure.NAMES} - defaults_of(codes_of(plain)).keys()
    if "imitation_network" in further:
        kept = setup.changed(kept, {"imitation_network": None})
    kept = {name: value for name, value in kept.items() if name not in further}
    kept |= {name: OF_THE_PAGE[name] for name in (REPORTERS, BY, AT)}
    return setup.changed(kept, preset.parameters)

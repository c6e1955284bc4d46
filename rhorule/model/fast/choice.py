"""Which kernel plays which games. That is a matter of speed, and never of the result."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from rhorule.errors import InputError
from rhorule.model.fast.engine import Arena, Contest, Engine, FrontierEngine, Mix, VisitsEngine
from rhorule.model.fast.rules import UNCONDITIONAL, code_of
from rhorule.model.fast.sheets import StencilEngine
from rhorule.model.parameters import Parameters

if TYPE_CHECKING:
    from rhorule.model.fast.general import GeneralEngine

Game = TypeVar("Game", bound=Contest)

MOST_LANES = 32
_MOST_PLAYERS_IN_LANES = 100_000  # beyond it the games no longer fit the caches


def kernels_for(parameters: Parameters) -> list[type[Engine]]:
    """All that can play a 2 × 2 game, with the best for one of which nothing is known first."""
    mix, kinds = Mix.of(parameters), []
    if mix.only_copies and parameters.network != "complete":
        is_usual = code_of(mix.primary) == UNCONDITIONAL != code_of(mix.secondary)
        if parameters.network == "lattice" and parameters.update == "sync":
            kinds += [StencilEngine] * (is_usual or not np.any(mix.rho))
        kinds += [FrontierEngine] * (parameters.update != "random-site")
    return [*kinds, VisitsEngine]


def fits_lanes(parameters: Parameters) -> bool:
    """Whether games that differ from this in payoffs and ρ alone gain by being played with it."""
    is_plain = isinstance(parameters.rho, float) and not parameters.is_general
    return is_plain and parameters.n <= _MOST_PLAYERS_IN_LANES


def engine_for(
    arena: Arena, parameters: Parameters, strategies: np.ndarray, generation: int, model: Any = None
) -> Engine | GeneralEngine:
    """The engine for one run, with or without users' code."""
    if not parameters.is_general:
        return kernels_for(parameters)[0](arena, [Contest(arena, parameters, strategies)], generation)
    from rhorule.model.compiler.faults import NotCompilable
    from rhorule.model.fast.general import GeneralEngine

    try:
        return GeneralEngine(arena.start, parameters, strategies, generation, model)
    except NotCompilable as refusal:
        if parameters.player or not parameters.is_two_by_two:
            raise
        try:
            engine = VisitsEngine(arena, [Contest(arena, parameters, strategies)], generation)
        except InputError:
            raise refusal from None
        warnings.warn(
            f"{str(refusal).partition(', or use engine')[0]}. So it runs as plain numba, whose"
            " rounding and overflow may differ from Python's: check it with `rhorule validate`",
            stacklevel=2,
        )
        return engine


def packs(games: Sequence[Game]) -> list[tuple[type[Engine], list[Game]]]:
    """Games that could share lanes, dealt out to kernels by how busy they have been."""
    kinds, alone = kernels_for(games[0].parameters), []
    together = kinds[0] if kinds[0] is StencilEngine else VisitsEngine
    if kinds[0] is FrontierEngine:
        savings = [_saving_in_lanes(game) for game in games]
        is_worth = sum(max(saving, 0) for saving in savings) > _DEAL[games[0].parameters.update]
        alone = [x for x, saving in zip(games, savings, strict=True) if saving <= 0 or not is_worth]
    # A game at ρ = 0 needs no draws.
    rest = sorted((x for x in games if x not in alone), key=lambda x: bool(np.any(x.mix.rho)))
    size = -(-len(rest) // -(-len(rest) // MOST_LANES)) if rest else 1
    shared = [(together, rest[first : first + size]) for first in range(0, len(rest), size)]
    return [*shared, *((FrontierEngine, [game]) for game in alone)]


# Costs in nanoseconds a player and generation, fitted to timings of the paper's games.
_DEAL = {"sync": 3.0, "async": 12.0}


def _saving_in_lanes(game: Contest) -> float:
    """What a game saves if all its players are visited, with draws that are dealt anyway."""
    exposed, switching, rho = game.exposed, game.switching, float(np.mean(game.mix.rho))
    return exposed * rho * 10 + switching * 250 - 3 - exposed * 10

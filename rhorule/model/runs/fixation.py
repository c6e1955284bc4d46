"""Runs that go on until one strategy is left, of which only a tally is kept."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from rhorule.errors import InputError
from rhorule.model import draws
from rhorule.model.networks.network import Graph
from rhorule.model.parameters import Parameters
from rhorule.model.parameters.checks import SINGLE_MUTANT
from rhorule.model.runs.error_notes import note_run
from rhorule.model.start import Start, first_strategies, make_start

_MOST_BYTES = 2**22  # The starts that are made at once take this much memory.
Check = Callable[[], Any]
Outcomes = tuple[np.ndarray, np.ndarray]  # By run: who took over or −1, and the updates until then.


class Tally(NamedTuple):
    """How many runs strategy 1 took over, another did, or none; and the updates of the first."""

    fixed: int = 0
    extinct: int = 0
    unfinished: int = 0
    updates: int = 0

    def plus(self, other: Tally) -> Tally:
        return Tally(*(one + two for one, two in zip(self, other, strict=True)))


def check_ends(point: Parameters) -> None:
    """Refuse a setting in which a strategy that has taken over need not stay."""
    if point.has_user_model:
        raise InputError("a model of your own never ends at fixation; leave out model", "model")
    if point.mutation:
        raise InputError("with mutation no strategy is ever fixed; leave it out", "mutation")
    if not point.ends_at_fixation:
        raise InputError(
            "fixation needs rules that only copy, so that a run ends when one strategy is left;"
            " best_response does not, and your own code must say so by `imitative = True` or"
            " @rule(imitative=True)",
            "player" if point.player else "rule",
        )


def start_share(point: Parameters, seed: int, engine: str) -> float:
    """The share of strategy 1 at the start of this seed's run, once the players are set up."""
    if not point.player:
        strategies = make_start(point, seed).strategies
    elif engine == "fast":
        strategies = _compiled(point, seed).strategies()
    else:
        strategies = _agents(point, seed).strategies
    return float(np.mean(strategies == 1))


def tally(
    point: Parameters,
    seed: int,
    runs: range,
    generations: int,
    engine: str = "fast",
    check: Check = lambda: None,
) -> Tally:
    """Play these realizations of a study's seed. `check` is called several times a second."""
    total = Tally()
    for winners, updates in outcomes(point, seed, runs, generations, engine, check):
        fixed, unfinished = winners == 1, int(np.count_nonzero(winners < 0))
        count = int(np.count_nonzero(fixed))
        lost = len(winners) - count - unfinished
        total = total.plus(Tally(count, lost, unfinished, sum(updates[fixed].tolist())))
    return total


def outcomes(
    point: Parameters, seed: int, runs: Sequence[int], generations: int, engine: str, check: Check
) -> Iterator[Outcomes]:
    """The outcomes of the realizations, in order, some at a time."""
    check_ends(point)
    players: Any = None
    while runs:
        run_seed = draws.realization_seed(seed, runs[0])
        try:
            if engine == "agents":
                result = _on_the_agents(point, run_seed, generations, check)
            else:
                players = players or _compiled(point, run_seed)
                may_repeat = players.can_restart and has_one_population(point)
                block = runs[: max(1, _MOST_BYTES // players.parameters.n) if may_repeat else 1]
                seeds = draws.realization_seeds(seed, block)
                starts = _starts(players.parameters, players.start, seeds)
                result = players.outcomes(seeds, starts, generations, check)
                players = players if may_repeat else None
        except Exception as error:
            if point.runs_users_code:
                note_run(error, point, players.seed if players else run_seed)
            raise
        yield result
        runs = runs[len(result[0]) :]


def has_one_population(point: Parameters) -> bool:
    """Whether the realizations differ only in their strategies and their draws."""
    networks = (point.network, point.imitation_network)
    has_random_zealots = isinstance(point.zealots, float) and point.zealots > 0
    is_mixed = isinstance(point.player, dict)
    return not (has_random_zealots or is_mixed) and all(map(is_same_in_every_run, networks))


def is_same_in_every_run(network: Any) -> bool:
    return isinstance(network, Graph) or network in (None, "lattice", "complete")


def _starts(point: Parameters, first: Start, seeds: np.ndarray) -> np.ndarray:
    """The strategies at generation 0, with a row for each seed."""
    if isinstance(point.initial, str) and point.initial == SINGLE_MUTANT:
        starts = np.zeros((len(seeds), point.n), dtype=np.int8)
        starts[np.arange(len(seeds)), draws.mutant_sites(seeds, point.n)] = 1
    elif point.initial is None:
        starts = np.array([first_strategies(point, seed) for seed in seeds.tolist()])
    else:
        starts = np.tile(first.strategies, (len(seeds), 1))
    for node, strategy in point.zealots.items() if isinstance(point.zealots, dict) else ():
        if strategy is not None:
            starts[:, first.network.positions[node]] = strategy
    return starts


def _compiled(point: Parameters, seed: int) -> Any:
    from rhorule.model.fast.dispatch import compiled
    from rhorule.model.fast.fixation_engine import FixationEngine

    point = point.realized(seed)
    start = make_start(point, seed)
    return compiled(start, point, start.strategies.copy(), 0, None, FixationEngine)


def _agents(point: Parameters, seed: int) -> Any:
    from rhorule.model.runs.mesa_runner import standard_model

    model = standard_model(point, seed)
    model.release()
    return model


def _on_the_agents(point: Parameters, seed: int, generations: int, check: Check) -> Outcomes:
    model = _agents(point, seed)
    while np.ptp(model.strategies) and model.generation < generations:
        model.advance()
        check()
    n, schedule, slot = len(model.players), point.schedule, model._payoff_updater.last_slot
    if not schedule.is_sequential:
        turn = n - 1
    else:
        turn = model.draws.order().index(slot) if schedule.visits_each_once else slot
    winner = -1 if np.ptp(model.strategies) else model.strategies[0]
    return np.array([winner]), np.array(
        [model.generation and (model.generation - 1) * n + turn + 1]
    )

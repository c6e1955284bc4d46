"""Fixation probabilities and times from the whole Markov chain of a small population.

A state is a number whose bit i is player i's strategy. An array with two axes has a row for each
player and a column for each state. Payoffs, fitness and the rules' chances are the agents' own.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import LinearOperator, gcrotmk, splu

from rhorule.agents import odds
from rhorule.agents.neighborhoods import observed, strength
from rhorule.agents.player import Player
from rhorule.agents.reproduction import fitness
from rhorule.errors import InputError
from rhorule.model.games.pairs_and_groups import GroupGame
from rhorule.model.parameters import Parameters
from rhorule.model.parameters.checks import SINGLE_MUTANT
from rhorule.model.rho_model import RhoModel
from rhorule.model.runs.fixation import check_ends, is_same_in_every_run
from rhorule.model.runs.mesa_runner import standard_model
from rhorule.model.start import first_strategies

MOST_PLAYERS = 16
ACCURACY = 1e-7  # This bounds the relative error of each linear system's solution.
_MOST_ELIMINATED = 2**12  # Elimination takes a dense matrix, and so only this many states.
_ROUNDING = 16 * np.finfo(float).eps  # This allows for rounding in a row of the chain.
# A chance is not let underflow to 0, which would make a possible switch impossible. Results
# between 1 / _RANGE and _RANGE do not depend on values as small as _TINY.
_TINY, _RANGE = 1e-280, 1e100
# A round of iteration resolves the entries down to this share of the largest. Going for all at once
# stalls on slow chains, whose first estimates are too low by many orders of magnitude.
_FLOORS = (1, 1e-4, 1e-8, 1e-12, 1e-16, 1e-32, 1e-64, 0, 0, 0, 0)
_MILDER = "use weaker selection, more noise or less unequal weights"


class Exact(NamedTuple):
    """The chances that strategy 1 takes over and that none ever does, and the time to take over.

    `updates` is the mean number of single updates, idle ones included, of the runs in which
    strategy 1 takes over. It is NaN if there are none.
    """

    probability: float
    unfinished: float
    updates: float


def check_exact(point: Parameters) -> None:
    """Refuse a setting that is not one Markov chain of two strategies and a few players."""

    def refuse(name: str, cause: str, way_out: str) -> None:
        raise InputError(f"exact=True {cause}; {way_out}, or leave out exact", name)

    check_ends(point)
    if point.has_user_code:
        name = "player" if point.player else "rule" if isinstance(point.primary, str) else "primary"
        refuse(name, f"cannot tell the chances of your own {name}", "use built-in rules alone")
    if len(point.strategies) != 2:
        refuse("game", f"is for two strategies, not {len(point.strategies)}", "use another game")
    if point.update not in ("random-site", "death-birth", "birth-death"):
        cause = f"needs independent single updates, which update={point.update!r} does not have"
        refuse("update", cause, "use 'random-site', 'death-birth' or 'birth-death'")
    for name in ("network", "imitation_network"):
        network = getattr(point, name)
        if not is_same_in_every_run(network):
            cause = f"needs one {name}, and {getattr(network, 'name', network)!r} makes one a run"
            refuse(name, cause, "give a graph")
    if isinstance(point.zealots, float) and point.zealots:
        cause = f"needs the same zealots in every run, and zealots={point.zealots} draws them anew"
        refuse("zealots", cause, "list their nodes")
    if point.n > MOST_PLAYERS:
        cause = f"is for up to {MOST_PLAYERS} players, since {point.n} have 2^{point.n} states"
        refuse("n" if isinstance(point.network, str) else "network", cause, "use fewer")


def solve(point: Parameters) -> Exact:
    """The outcome of a run from `point.initial`, averaged over the placements of a random start.

    A chain is refused if its solution cannot be shown to have the relative `ACCURACY`.
    """
    check_exact(point)
    model = standard_model(point, 0, initial=[0] * point.n)
    try:
        strategies = np.arange(2**point.n) >> np.arange(point.n)[:, None] & 1
        start = _start(point, model.start.network.positions, strategies)
        steps = _reachable_steps(model, strategies, start)
    finally:
        model.release()
    states = np.arange(len(start))
    is_fixed = states == states[-1]
    is_stuck = ~_reached(steps.T, is_fixed | (states == 0))
    fixes, sticks = (
        _chance_to_reach(steps, is_fixed, start),
        _chance_to_reach(steps, is_stuck, start),
    )
    probability, unfinished = (min(float(start @ x), 1.0) for x in (fixes, sticks))
    if not probability:
        return Exact(0.0, unfinished, math.nan)
    # An update in a state counts with the chance that the run goes on to fixation from there.
    is_on_the_way = _reached(steps.T, is_fixed) & ~is_fixed
    updates = float(start @ _total(steps, is_on_the_way, fixes)) / probability
    if not updates < _RANGE:
        raise _out_of_range()
    return Exact(probability, unfinished, updates)


def _start(point: Parameters, positions: dict, strategies: np.ndarray) -> np.ndarray:
    """Each state's probability at generation 0."""
    first = first_strategies(point, 0)
    if point.initial is None or (isinstance(point.initial, str) and point.initial == SINGLE_MUTANT):
        states = np.flatnonzero(strategies.sum(axis=0) == first.sum())
    else:
        states = np.flatnonzero((first == strategies.T).all(axis=1))
    for node, strategy in point.zealots.items() if isinstance(point.zealots, dict) else ():
        if strategy is not None:
            states = states & ~(1 << positions[node]) | int(strategy) << positions[node]
    return np.bincount(states, minlength=strategies.shape[1]) / len(states)


def _reachable_steps(
    model: RhoModel, strategies: np.ndarray, start: np.ndarray
) -> sparse.csr_array:
    """The chance that one update leads from a state to another, for the states that can occur."""
    players, payoffs = model.players, _payoffs(model, strategies)
    is_refused = np.zeros(payoffs.shape, dtype=bool)
    if model.parameters.schedule.rule:
        chances, is_refused = _by_fitness(model, strategies, payoffs)
    else:
        chances = _by_rho_rule(model, strategies, payoffs)
    chances[[player.zealot for player in players]] = 0
    switching, states = np.array(np.nonzero(chances), dtype=np.int32)  # Older scipy needs 32 bits.
    values = np.maximum(chances[switching, states], _TINY)
    steps = sparse.csr_array((values, (states, states ^ 1 << switching)), shape=(len(start),) * 2)
    can_occur = _reached(steps, start > 0)
    for payoff in payoffs[is_refused & can_occur][:1]:
        players[0].payoff = payoff
        fitness(players[0])  # This raises the agents' own error.
    steps.data *= np.repeat(can_occur, np.diff(steps.indptr))
    steps.eliminate_zeros()
    return steps


def _payoffs(model: RhoModel, strategies: np.ndarray) -> np.ndarray:
    players, game, states = model.players, model.game, np.arange(strategies.shape[1])
    is_in_groups, known, rows = isinstance(game, GroupGame), dict[bytes, float](), []

    def payoff(player: Player, state: int) -> float:
        for member in players:
            member.strategy = state >> member.index & 1
        return game.earnings(player, player.strategy)

    for player in players:
        if is_in_groups:
            groups = [
                [x.index for x in (centre, *centre.neighbors)]
                for centre in (player, *player.neighbors)
            ]
            met = np.sort([len(x) << 8 | strategies[x].sum(axis=0) for x in groups], axis=0)
        else:
            # The game adds up the weights of each strategy in this order, so the sums round alike.
            met = np.zeros((3, len(states)))
            met[2] = strength(player)
            for other, weight in zip(player.neighbors, player.weights, strict=True):
                met[strategies[other.index], states] += weight
        configuration = [strategies[player.index], *met]
        rows.append(_by_configuration(partial(payoff, player), states, configuration, known))
    return np.array(rows)


def _by_configuration(
    function: Callable[[int], float],
    states: np.ndarray,
    configuration: list[np.ndarray],
    known: dict[bytes, float],
) -> np.ndarray:
    """The values of a function that depends on the state only through a few numbers."""
    table = np.column_stack(configuration)
    keys = table.view(f"V{table[0].nbytes}").ravel().tolist()
    for state, key in zip(states.tolist(), keys, strict=True):
        if key not in known:
            known[key] = function(state)
    return np.array([known[key] for key in keys])


def _links(players: list[Player]) -> np.ndarray:
    """Row i holds the weights with which player i observes the others."""
    links = np.zeros((len(players), len(players)))
    for player in players:
        others = [other.index for other in observed(player)]
        links[player.index, others] = player._observed_link_weights or 1
    return links


def _by_rho_rule(model: RhoModel, strategies: np.ndarray, payoffs: np.ndarray) -> np.ndarray:
    """The chance that a player is the next to update, and switches."""
    players, point, links = model.players, model.parameters, _links(model.players)
    chances, known = np.zeros(payoffs.shape), dict[bytes, float]()
    # The rules see the strategies, payoffs, strengths and weights around a player, in any order.
    # Each neighbour's four are packed into one number, so that they can be sorted.
    looks = _ranks(_ranks(payoffs) * 2 + strategies)
    strengths = _ranks(np.array([strength(player) for player in players]))
    ties, rhos = (
        _ranks(links) * len(players) + strengths,
        _ranks(np.array([x.rho for x in players])),
    )

    def chance(player: Player, state: int) -> float:
        for member in (player, *observed(player)):
            member.strategy = state >> member.index & 1
            member.payoff = payoffs.item(member.index, state)
        return odds.update_probability(player, str(point.primary), str(point.rule), 0.0)

    for player in players:
        i, others = player.index, np.flatnonzero(links[player.index])
        states = np.flatnonzero((strategies[others] != strategies[i]).any(axis=0))
        if player.zealot or not len(states):
            continue
        around = np.sort(looks[others][:, states] << 16 | ties[i, others, None], axis=0)
        own = looks[i, states] << 16 | rhos[i] * len(players) + strengths[i]
        chances[i, states] = _by_configuration(
            partial(chance, player), states, [own, *around], known
        )
    return chances / len(players)


def _ranks(values: np.ndarray) -> np.ndarray:
    """Small whole numbers that are equal where the values are."""
    return np.unique(values, return_inverse=True)[1].reshape(values.shape)


def _by_fitness(
    model: RhoModel, strategies: np.ndarray, payoffs: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The chance that an update switches a player, and where a fitness is needed but invalid."""
    players, links = model.players, _links(model.players)

    def fitness_of(payoff: float) -> float:
        players[0].payoff = payoff
        try:
            return fitness(players[0])
        except InputError:
            return math.nan

    fitnesses = np.array([fitness_of(x) for x in np.unique(payoffs).tolist()])[_ranks(payoffs)]
    is_refused = np.isnan(fitnesses)
    fitnesses[is_refused] = 1
    if model.parameters.update == "death-birth":
        is_refused[~links[[not player.zealot for player in players]].any(axis=0)] = False
        totals = len(players) * links @ fitnesses
    else:
        links = np.divide(links, links.sum(axis=0), out=np.zeros_like(links), where=links > 0)
        totals = fitnesses.sum(axis=0)
    unlike = np.where(
        strategies, links @ (fitnesses * (1 - strategies)), links @ (fitnesses * strategies)
    )
    chances = np.divide(unlike, totals, out=np.zeros_like(unlike), where=unlike > 0)
    return np.maximum(chances, _TINY * (unlike > 0)), is_refused


def _reached(steps: sparse.sparray, is_source: np.ndarray) -> np.ndarray:
    """Which states the steps lead to from any of the sources, these included."""
    sources = np.flatnonzero(is_source)
    return np.isfinite(csgraph.dijkstra(steps, indices=sources, unweighted=True, min_only=True))


def _chance_to_reach(steps: sparse.csr_array, is_goal: np.ndarray, start: np.ndarray) -> np.ndarray:
    """For each state, the chance that the chain ever gets from there to a goal."""
    may_reach = _reached(steps.T, is_goal)
    chances = is_goal + _total(steps, may_reach & ~is_goal, steps @ is_goal.astype(float))
    if start[may_reach].any() and not start @ chances > 1 / _RANGE:
        raise _out_of_range()
    return chances


def _total(steps: sparse.csr_array, is_inside: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """For each state, the mean sum of the gains of all updates until the chain leaves a set."""
    totals = np.zeros(len(gains))
    if not is_inside.any():
        return totals
    rows = steps[is_inside]
    moving = rows.sum(axis=1)
    if moving.min() < 1 / _RANGE:
        raise _out_of_range()
    # The jump chain leaves out idle updates, and so no chance is ever subtracted from 1.
    rows.data /= np.repeat(moving, np.diff(rows.indptr))
    jumps, gains = rows[:, is_inside], gains[is_inside] / moving
    with np.errstate(all="ignore"):  # An overflow fails the checks of accuracy and range.
        found = _iterate(jumps, gains)
        if found is None and len(gains) <= _MOST_ELIMINATED:
            found = _eliminate(jumps.toarray(), rows @ (1.0 - is_inside), gains[:, None])[:, 0]
    if found is None:
        raise InputError(
            f"exact=True cannot solve this chain to a relative error of {ACCURACY:g}, since its"
            f" runs switch too often before they end; {_MILDER}, or at most"
            f" {_MOST_ELIMINATED.bit_length() - 1} players",
            "exact",
        )
    totals[is_inside] = found
    return totals


def _iterate(jumps: sparse.csr_array, gains: np.ndarray) -> np.ndarray | None:
    """The solution of x = gains + jumps · x, or None unless each entry provably has `ACCURACY`."""
    matrix = sparse.csr_array(sparse.identity(len(gains))) - jumps
    down, up = sparse.tril(jumps, format="csr"), sparse.triu(jumps, format="csr")
    forward, backward = (
        splu(sparse.csc_matrix(matrix + part), "NATURAL", diag_pivot_thresh=0).solve
        for part in (up, down)
    )

    def refine(right: np.ndarray, allowed: Callable[[np.ndarray], np.ndarray]) -> np.ndarray | None:
        x = np.zeros(len(right))
        for floor in _FLOORS:
            # Gauss-Seidel sweeps only add, so they find the magnitude of the smallest entries too.
            for _ in range(8):
                x = backward(right + down @ forward(right + up @ x))
            residual, scale = right - matrix @ x, x + floor * x.max() + _TINY
            excess = np.max(abs(residual) / allowed(x))
            if not 1 < excess < math.inf:
                return x if excess <= 1 else None
            # In units of the present entries, the Krylov solver weighs small and large ones alike.
            scaled = LinearOperator(
                matrix.shape, lambda z, s=scale: matrix @ backward(forward(s * z)) / s, dtype=float
            )
            step, _ = gcrotmk(scaled, residual / scale, rtol=max(0.01 / excess, 1e-9), maxiter=8)
            x = np.maximum(x + backward(forward(scale * step)), 0)
        return None

    x = refine(gains, lambda x: _ROUNDING * (x + _TINY))
    if x is None:
        return None
    # With its own rounding the residual is at most 3 · _ROUNDING · x, and the matrix's inverse has
    # no negative entry. So any y with matrix · y ≥ x / 2 bounds the error by 6 · _ROUNDING · y.
    scale = x + _TINY
    y = refine(scale, lambda y: scale / 4)
    return x if y is not None and np.all(6 * _ROUNDING * y <= ACCURACY * scale) else None


def _eliminate(jumps: np.ndarray, exits: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The solution of x = gains + jumps · x, where `exits` is what each row of jumps lacks to 1.

    This is Gaussian elimination without subtraction (the GTH algorithm), by halves.
    It keeps its relative accuracy however slow the chain is.
    """
    if len(exits) == 1:
        return gains / exits
    half = len(exits) // 2
    across, rest = jumps[:half, half:], len(exits) - half
    sides = np.column_stack([across, exits[:half], gains[:half]])
    first = _eliminate(jumps[:half, :half], exits[:half] + across.sum(axis=1), sides)
    sides = np.column_stack([jumps[half:, half:], exits[half:], gains[half:]])
    sides += jumps[half:, :half] @ first
    second = _eliminate(sides[:, :rest], sides[:, rest], sides[:, rest + 1 :])
    return np.vstack([first[:, rest + 1 :] + first[:, :rest] @ second, second])


def _out_of_range() -> InputError:
    return InputError(
        f"exact=True meets a chance below {1 / _RANGE:g} or a time above {_RANGE:g} updates, which"
        f" it cannot work out; {_MILDER}",
        "exact",
    )

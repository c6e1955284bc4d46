"""The order in which the players update: one function for each value of `update`.

The agents run these functions, and the compiler translates the same source for the fast engine.
To add an update, write its function and enter it in `SCHEDULES`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, NamedTuple

from rhorule.agents.imitation import note_inheritance
from rhorule.agents.neighborhoods import observers, pick
from rhorule.agents.reproduction import copy_parent, draw_parent
from rhorule.model.fresh_payoffs import (
    follow_switch,
    note_turn,
    play_round,
    playing_with,
    watch_neighbors,
)

if TYPE_CHECKING:
    from rhorule.agents.player import Player
    from rhorule.model.rho_model import RhoModel


def synchronous(model: RhoModel) -> None:
    """All players decide on the same state of the population, and then all switch."""
    for player in model.players:
        decide(player)
    for player in model.players:
        if player._inherited_names:
            note_inheritance(player)  # It is read again, now that the role model has chosen too.
    for player in model.players:
        player.advance()
    play_round(model)


def asynchronous(model: RhoModel) -> None:
    """Every player updates once, in a new random order."""
    take_turns(model, model.draws.order())


def random_site(model: RhoModel) -> None:
    """As many players update as there are, each drawn at random with replacement."""
    take_turns(model, model.draws.sites())


def birth_death(model: RhoModel) -> None:
    """n times, a parent is drawn by fitness and replaces one of those who observe it."""
    updater = model._payoff_updater
    tree, played, may_convert = updater.fitness_tree, updater.played, updater.may_convert
    tree.begin_generation(model.players)
    for turn in range(len(model.players)):
        index = tree.draw(model.draws, turn, len(model.players))
        if index < 0 or not observers(parent := model._player_roster[index]):
            continue
        child = pick(observers(parent), parent._observing_link_weights, model.draws.birth(turn))
        child._draws_slot, child._parent_now, before = turn, parent, child.strategy
        update_now(child, played, may_convert)
        if updater.may_change_any_payoff:
            for affected in model.players:
                tree.refresh(affected)
        elif child.strategy != before:
            for affected in playing_with(child):
                tree.refresh(affected)


class Update(NamedTuple):
    """A value of `update`: its function, and what the engines may assume of it."""

    play: Callable[[RhoModel], None]
    is_sequential: bool  # A switch takes effect before the next player's turn, as in `take_turns`.
    visits_each_once: bool  # Each player has exactly one turn in a generation.
    has_kernels: bool  # Otherwise the fast engine compiles the function.
    rule: Callable[[Player], int] | None = None  # It takes the place of the ρ-rule.


SCHEDULES: dict[str, Update] = {
    "sync": Update(synchronous, is_sequential=False, visits_each_once=True, has_kernels=True),
    "async": Update(asynchronous, is_sequential=True, visits_each_once=True, has_kernels=True),
    "random-site": Update(
        random_site, is_sequential=True, visits_each_once=False, has_kernels=True
    ),
    # A random player dies, and so death-birth is random-site update with a rule of its own.
    "death-birth": Update(
        random_site, is_sequential=True, visits_each_once=False, has_kernels=False, rule=draw_parent
    ),
    "birth-death": Update(
        birth_death, is_sequential=True, visits_each_once=False, has_kernels=False, rule=copy_parent
    ),
}


def take_turns(model: RhoModel, indices: Iterable[int]) -> None:
    """Update these players one after another. There may be as many turns as players."""
    by_player = model.parameters.schedule.visits_each_once
    played, may_convert = model._payoff_updater.played, model._payoff_updater.may_convert
    for turn, index in enumerate(indices):
        player = model.players[index]
        # A player that has two turns must not get the same random numbers in both.
        player._draws_slot = index if by_player else turn
        update_now(player, played, may_convert)


def update_now(player: Player, played: list[int], may_convert: bool) -> None:
    """Update one player, so that whoever comes next sees its new strategy and the new payoffs."""
    # Users' code may set a neighbour's strategy too.
    watched = watch_neighbors(player, played) if may_convert else ()
    decide(player)
    player.advance()
    if player.strategy != played[player.index]:
        follow_switch(player)
        note_turn(player)
    for other in watched:
        if other.strategy != played[other.index]:
            follow_switch(other)
            note_turn(player)


def decide(player: Player) -> None:
    """Call the player's `step`. An overridden one may leave `next_strategy` as it was."""
    kind = type(player)
    if kind.step is kind._standard_step:
        player.step()
        return
    before = player.strategy
    is_undecided = player.next_strategy == player._strategy_last_decided
    if is_undecided and kind.advance is kind._standard_advance:
        player.next_strategy = before  # The strategy may have been set since, as in `setup`.
    player.step()
    player._strategy_last_decided = player.next_strategy
    player._set_in_own_step = player.strategy != before

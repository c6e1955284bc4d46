"""The entry points that all kernels share.

A *stepper* is a named tuple that holds one kernel's working arrays. Its method `play_generation` is
that kernel's way of playing one generation.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from rhorule.model import draws
from rhorule.model.fast.core.kernel_rules import Rules, can_switch
from rhorule.model.fast.core.state import (
    COOPERATORS,
    LAST_SWITCH,
    SWITCHES,
    KernelState,
    in_lane,
    is_fixed,
    unlike,
)
from rhorule.model.native.jit import by_type, inline
from rhorule.model.native.kernel_draws import key_for


class Keys(NamedTuple):
    """The keys from which one generation's random numbers are derived, one for each purpose."""

    rule: Any
    stream: Any
    mutation: Any
    order: Any
    site: Any
    turns: Any  # These are the players in order, if the kernel `needs_orders`.


@by_type
def play_generation(stepper: Any, lanes: KernelState, rules: Rules, keys: Keys) -> None:
    """Play one generation of the runs that have not ended, and update their tallies."""


def play_generations(
    stepper: Any, lanes: KernelState, rules: Rules, seed: int, done: int, counts: Any, orders: Any
) -> None:
    """Play the generations after `done`, filling a row of `counts` with each one's cooperators."""
    tally = lanes.tally
    for row in range(len(counts)):
        for lane in range(len(tally)):
            counts[row, lane] = tally[lane, SWITCHES]
        play_generation(stepper, lanes, rules, keys_of(seed, done + row + 1, orders[row]))
        for lane in range(len(tally)):
            if tally[lane, SWITCHES] != counts[row, lane]:
                tally[lane, LAST_SWITCH] = done + row + 1
            counts[row, lane] = tally[lane, COOPERATORS]


def anyone_can_switch(
    lanes: KernelState, lane: int, primary: int, secondary: int, everyone: bool
) -> Any:
    """Whether any draws could make a player switch in this lane.

    Players without an unlike neighbour are examined only if `everyone` is true.
    """
    state = in_lane(lanes, lane)
    for i in range(state.n):
        if (everyone or unlike(state, i)) and not is_fixed(state, i):
            rho = state.rho[min(i, len(state.rho) - 1)]
            for rule, chance in ((primary, 1 - rho), (secondary, rho)):
                if chance > 0 and can_switch(rule, state, i):
                    return True
    return False


@inline
def keys_of(seed: int, generation: int, turns: Any) -> Keys:
    return Keys(
        key_for(seed, generation, draws.RULE),
        key_for(seed, generation, draws.STREAM),
        key_for(seed, generation, draws.MUTATION),
        key_for(seed, generation, draws.ORDER),
        key_for(seed, generation, draws.SITE),
        turns,
    )

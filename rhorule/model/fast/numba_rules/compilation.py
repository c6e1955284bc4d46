"""Users' rules that the compiler refuses, compiled by numba into the sequential kernel.

numba takes some things that the compiler does not, such as its own compiled functions, but it does
not always give Python's result.
"""

from __future__ import annotations

from collections.abc import Mapping
from types import CellType, FunctionType
from typing import Any, NamedTuple

import numba
from numba import types

from rhorule.agents import rules
from rhorule.agents.custom import Rule
from rhorule.errors import InputError
from rhorule.model import user_code
from rhorule.model.fast.core.kernel_rules import Rules
from rhorule.model.fast.core.state import KernelState, config
from rhorule.model.fast.numba_rules.player_type import Player, updating_player
from rhorule.model.user_code.fingerprints import exact_fingerprint

_classes: dict[str, type] = {}


def _imitate_the_best(player: Any) -> int:
    best = [player.payoff, player.payoff]
    for other in player.neighbors:
        best[other.strategy] = max(best[other.strategy], other.payoff)
    return player.strategy ^ (best[1 - player.strategy] > best[player.strategy])


# These replace the built-in rules that a user's rule may call, because numba's player has no model
# and no place for a role model.
_WITHOUT_ROLE_MODEL = {
    rules.unconditional_imitation: _imitate_the_best,
    rules.random: lambda player: player.random_neighbor().strategy,
}


class _Compiled(NamedTuple):
    arguments: tuple


def compiled_rule(rule: Rule, values: Mapping[str, Any]) -> tuple:
    """The rule as kernels take it: a tuple of its parameters that has `user_rule_switches`."""
    # numba freezes the globals that a function names, so new values there need a new compilation.
    key = exact_fingerprint(rule)
    if key not in _classes:
        # Another thread may have added it meanwhile.
        _classes.setdefault(key, _rule_class(rule, key))
    return _classes[key](tuple(values.values()))


def check_rules(both: Rules, state: KernelState) -> None:
    """Compile users' rules on their own, so that a failure is known to be theirs."""
    for rule in (both.user_primary, both.user_secondary):
        if not hasattr(rule, "source"):
            continue
        arguments = (Player(numba.typeof(state)), *map(numba.typeof, rule.arguments))
        try:
            rule.function.compile(arguments)
        except Exception as error:  # numba reports unsupported code with many kinds of exception.
            raise InputError(f"numba cannot compile rule {rule.source.name}", "rule") from error
        returned = types.unliteral(rule.function.overloads[arguments].signature.return_type)
        if not isinstance(returned, types.Integer | types.Boolean | types.Float):
            raise InputError(f"rule {rule.source.name} can return {returned}", "rule")


def _rule_class(rule: Rule, fingerprint: str) -> type:
    function = _jit(rule.function, {})
    complaint = f"rule {rule.name} returned neither 1 (cooperate) nor 0 (defect)"

    def switches(self: Any, state: KernelState, i: int, j: int, stream: Any) -> Any:
        choice = function(updating_player(state, i, j, stream), *self.arguments)
        if choice != 0 and choice != 1:
            raise InputError(complaint)
        return (choice == 1) != config(state, i) & 1

    members = {"user_rule_switches": switches, "function": function, "source": rule}
    return type(f"Rule_{fingerprint}", (_Compiled,), members)


def _jit(function: Any, done: dict[FunctionType, Any]) -> Any:
    """Compile a function along with the plain Python helpers that it calls."""
    function = _WITHOUT_ROLE_MODEL.get(function, function)
    if function in done:
        return done[function]
    namespace = dict(function.__globals__)
    cells = {name: CellType() for name in function.__code__.co_freevars}
    twin = FunctionType(
        function.__code__, namespace, None, function.__defaults__, tuple(cells.values())
    )
    # Unlike the kernels' code it may allocate, and it raises on a bad index or divisor.
    options = {"_nrt": True, "forceinline": True, "boundscheck": True, "error_model": "python"}
    done[function] = numba.njit(**options)(twin)
    for name, value in user_code.named_values(function).items():
        value = value.function if isinstance(value, Rule) else value
        if isinstance(value, FunctionType) and not _numba_knows(value):
            value = _jit(value, done)
        if name in cells:
            cells[name].cell_contents = value
        else:
            namespace[name] = value
    return done[function]


def _numba_knows(function: FunctionType) -> bool:
    return user_code.is_library_code(function) and not function.__module__.startswith("rhorule.")

"""Update rules written by users, which run on both engines."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import partial, update_wrapper
from typing import Any, overload

import cloudpickle

from rhorule.errors import InputError


class Rule:
    """A function `(player, own_parameter=default, ...) -> strategy`; see `rule`."""

    def __init__(self, function: Callable[..., Any], imitative: bool = False) -> None:
        update_wrapper(self, function)
        self.function = function
        if not isinstance(imitative, bool):
            raise InputError(f"imitative={imitative!r} is neither True nor False")
        self.imitative = imitative
        self.name = function.__name__
        arguments = list(inspect.signature(function).parameters.values())
        if not arguments or any(a.kind > a.POSITIONAL_OR_KEYWORD for a in arguments):
            raise InputError(
                f"rule {self.name} must take the player, then its own parameters as plain"
                f" arguments, as in `def {self.name}(player, level=0.5)`"
            )
        self.defaults = {argument.name: argument.default for argument in arguments[1:]}
        for name, default in self.defaults.items():
            if not isinstance(default, int | float):
                raise InputError(
                    f"rule {self.name} needs a number as the default of its parameter {name!r},"
                    f" as in `{name}=0.5`"
                )

    def __call__(self, player: Any, *values: float, **named: float) -> int:
        return self.function(player, *values, **named)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rule) and (self.function, self.imitative) == (
            other.function,
            other.imitative,
        )

    def __hash__(self) -> int:
        return hash(self.function)

    def __repr__(self) -> str:
        return f"<rule {self.name}>"

    def __reduce__(self) -> tuple[Callable[[bytes, bool], Rule], tuple[bytes, bool]]:
        # The decorator has taken the function's name, so `pickle` alone could not find it.
        return _restore, (cloudpickle.dumps(self.function), self.imitative)


def _restore(pickled: bytes, imitative: bool = False) -> Rule:
    return Rule(cloudpickle.loads(pickled), imitative)


@overload
def rule(function: Callable[..., Any], *, imitative: bool = False) -> Rule: ...
@overload
def rule(*, imitative: bool = False) -> Callable[[Callable[..., Any]], Rule]: ...
def rule(function: Callable[..., Any] | None = None, *, imitative: bool = False) -> Any:
    """Make a function usable as `rule=` or `primary=` on both engines.

    The function takes a player and returns its next strategy, 1 or 0. It may use all that a
    `Player`'s methods can. Further arguments, with numbers as defaults, become parameters of the
    model. `@rule(imitative=True)` promises that a player among neighbours of its own strategy
    stays as it is; the run then ends when one strategy is left.

        @rule
        def envy(player, margin=1.0):
            other = player.random_neighbor()
            return other.strategy if other.payoff > player.payoff + margin else player.strategy

        simulate(rule=envy, margin=2.0)
    """
    if function is None:
        return partial(rule, imitative=imitative)
    if isinstance(function, Rule):
        return Rule(function.function, imitative) if imitative else function
    return Rule(function, imitative)

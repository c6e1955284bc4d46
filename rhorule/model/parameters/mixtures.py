"""The strategies' shares at the start, and which strategies a given start may hold."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from rhorule.errors import InputError, suggest
from rhorule.model.parameters import checks


class Mixture(dict[str, float]):
    """Shares by the strategies' names. As text it is `C=0.6+L=0.1`."""

    def __str__(self) -> str:
        return "+".join(f"{name}={share!r}" for name, share in sorted(self.items()))


def check_x0(name: str, value: Any) -> float | Mixture:
    if isinstance(value, str) and "=" in value:
        pairs = [part.partition("=") for part in value.split("+")]
        try:
            value = {strategy.strip(): float(share) for strategy, _, share in pairs}
        except ValueError:
            raise InputError(f"{name}={value!r} is not like C=0.6+L=0.1", name) from None
    if not isinstance(value, Mapping):
        return checks.probability(name, value)
    return Mixture({str(key): checks.probability(name, share) for key, share in value.items()})


def shares(x0: float | Mixture, strategies: Sequence[str]) -> list[float]:
    """Each strategy's share. A number is that of strategy 1; the unnamed ones share the rest."""
    named = x0 if isinstance(x0, Mixture) else {strategies[1]: x0}
    for name in named.keys() - set(strategies):
        raise InputError(
            f"x0 names {name!r}, which is no strategy; {suggest(name, strategies)}", "x0"
        )
    rest, others = 1 - sum(named.values()), len(strategies) - len(named)
    if rest < -1e-9 or (rest > 1e-9 and not others):
        raise InputError(f"x0's shares add up to {1 - rest:g}, not 1", "x0")
    return [named[name] if name in named else max(rest, 0) / others for name in strategies]

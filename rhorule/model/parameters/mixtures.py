"""The strategies' shares at the start, and which strategies a given start may hold."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from itertools import accumulate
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


def borders(shares: Sequence[float], n: int) -> list[int]:
    """The number of players who start with strategy 1, with 1 or 2, and so on."""
    return [min(round(share * n), n) for share in accumulate(shares[1:])]


def warn_of_nobody(x0: float | Mixture, strategies: Sequence[str], n: int) -> None:
    """Say so if a strategy has a share, but the share rounds to no player."""
    wanted = shares(x0, strategies)
    ends = borders(wanted, n)
    counts = [n - ends[-1], *(end - begin for begin, end in zip([0, *ends], ends, strict=False))]
    for name, share, count in zip(strategies, wanted, counts, strict=True):
        if share > 1e-12 and not count and n >= len(strategies):
            single = "; for one player, give initial='single-mutant'" * (name == strategies[1])
            warnings.warn(
                f"x0={x0} gives {name} a share of {share:.3g}, which of {n} players rounds to"
                f" nobody{single}",
                stacklevel=2,
            )

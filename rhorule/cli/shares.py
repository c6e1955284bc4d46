"""The rules that a run plays, in words: `--rule fermi` alone is mostly unconditional imitation."""

from __future__ import annotations

from decimal import Decimal

import numpy as np

from rhorule.agents.custom import OwnFunction
from rhorule.model.parameters import Parameters
from rhorule.model.parameters.identity import label


def rules_played(point: Parameters) -> str:
    """One line, such as `70% unconditional_imitation, 30% fermi (noise=0.1)`."""
    primary, secondary = _name(point, point.primary), _name(point, point.rule)
    kinds = point.player_classes
    parts = [_of_class(point, kind, primary, secondary) for kind in kinds]
    parts = parts or [_shares(point, primary, secondary)]
    if point.imitation_network is not None:
        parts.append(f"role models from {label(point.imitation_network)}")
    if point.weights:
        parts.append(
            "weighted edges" if point.weights is True else f"edges weighted by {point.weights!r}"
        )
    if point.mutation:
        parts.append(f"then mutation with probability {point.mutation:g}")
    if point.zealots:
        parts.append("zealots never switch")
    if point.model and point.has_user_model:
        parts.append(f"unless {point.model.__name__} changes them")
    return "; ".join(parts)


def game_played(point: Parameters) -> str:
    """Such as `loners (b=1.5, sigma=0.3); x* is the share of C`."""
    assert point.game_function
    return f"{_name(point, point.game_function)}; x* is the share of {point.strategies[1]}"


def _name(point: Parameters, rule: str | OwnFunction) -> str:
    if isinstance(rule, str):
        return f"fermi (noise={point.noise:g})" if rule == "fermi" else rule
    values = ", ".join(f"{name}={value}" for name, value in point.user_values(rule).items())
    name = getattr(rule, "built_in_name", None) or rule.name
    return f"{name} ({values})" if values else name


def _of_class(point: Parameters, kind: type, primary: str, secondary: str) -> str:
    """A class can do anything, so this claims no more than its overridden methods show."""
    from rhorule.agents.player import Player

    def own(method: str) -> str | None:
        overridden = getattr(kind, method) is not getattr(Player, method)
        return f"{kind.__name__}.{method}" if overridden else None

    shares = _shares(point, own("primary_rule") or primary, own("secondary_rule") or secondary)
    if kind is Player:
        return f"Player: {shares}"
    if not point.schedule.rule:
        shares += f", unless {kind.__name__} changes rho or the rules"
    decider = own("choose") or own("step")
    return f"{decider} decides; where it calls the standard choice: {shares}" if decider else shares


def _shares(point: Parameters, primary: str, secondary: str) -> str:
    if point.schedule.rule and None in (point.fitness, point.selection):  # A model class has them.
        return point.update
    if point.schedule.rule:
        return f"{point.update} with {point.fitness} fitness (selection={point.selection:g})"
    low, high, mean = (float(of(point.rho)) for of in (np.min, np.max, np.mean))
    if primary == secondary or high == 0 or low == 1:
        return f"100% {secondary if high else primary}"
    # The smaller share is the one to round, so that neither becomes 0% or 100%.
    small = Decimal(f"{100 * min(mean, 1 - mean):.4g}")
    first, second = (100 - small, small) if mean < 0.5 else (small, 100 - small)
    spread = f" on average (a player's rho is {low:g} to {high:g})" if low < high else ""
    return f"{first:f}% {primary}, {second:f}% {secondary}{spread}"

"""Every parameter's default, check and help text: the one source for models, flags and sweeps."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, fields
from fractions import Fraction
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from rhorule.agents.custom import Rule
from rhorule.agents.imitation import is_imitative
from rhorule.agents.rules import RULES
from rhorule.errors import InputError, WrongTypeError, suggest
from rhorule.model import by_node, checks
from rhorule.model.game import Game
from rhorule.model.networks import families
from rhorule.model.networks.network import Graph, Network

UPDATES = ("sync", "async", "random-site")
ENGINES = ("fast", "agents")
GENERATIONS = 10_000


@dataclass(frozen=True)
class Spec:
    """One parameter. `kind` is the type of its plain values; a `live` one may change mid-run."""

    default: Any
    kind: type
    check: Callable[[str, Any], Any]
    help: str
    choices: tuple[str, ...] = ()
    live: bool = False


def _spec(default: Any, check: Callable[[str, Any], Any], help: str, **more: Any) -> Any:
    kind = str if default is None else type(default)
    return field(default=default, metadata={"spec": Spec(default, kind, check, help, **more)})


@dataclass(frozen=True, eq=False, init=False)
class Parameters:
    """The checked parameters of one run. `own` holds those that custom rules and players add."""

    S: float = _spec(-0.7, checks.number, "payoff of a cooperator meeting a defector", live=True)
    T: float = _spec(1.1, checks.number, "payoff of a defector meeting a cooperator", live=True)
    R: float = _spec(1.0, checks.number, "payoff of a cooperator meeting a cooperator", live=True)
    P: float = _spec(0.0, checks.number, "payoff of a defector meeting a defector", live=True)
    rho: float | np.ndarray = _spec(
        0.3, checks.rho, "probability of following the secondary rule", live=True
    )
    rule: str | Rule = _spec(
        "replicator", checks.update_rule, "the secondary rule", choices=tuple(RULES), live=True
    )
    primary: str | Rule = _spec(
        "unconditional_imitation",
        checks.update_rule,
        "the rule followed with probability 1 - rho",
        choices=tuple(RULES),
        live=True,
    )
    noise: float = _spec(0.1, checks.positive, "noise of the Fermi rule", live=True)
    update: str = _spec(
        "sync",
        partial(checks.choice, known=UPDATES),
        "the order of updates",
        choices=UPDATES,
        live=True,
    )
    network: str | Graph = _spec(
        "lattice", checks.network, "a named network or a network file", choices=families.FAMILIES
    )
    n: int = _spec(10_000, checks.whole, "number of players of a named network")
    degree: int = _spec(8, checks.whole, "mean degree of a named network")
    rewiring: float = _spec(0.1, checks.probability, "rewiring probability of watts-strogatz")
    x0: float = _spec(0.5, checks.probability, "share of cooperators in a random start")
    initial: str | np.ndarray | None = _spec(
        None, checks.initial, "a lattice pattern, or a 0 or 1 a player", choices=checks.STARTS
    )
    mutation: float = _spec(
        0.0, checks.probability, "probability of doing the opposite of one's choice", live=True
    )
    self_play: bool = _spec(False, checks.flag, "each player also plays itself", live=True)
    average_payoffs: bool = _spec(
        False, checks.flag, "average a player's payoffs instead of summing them", live=True
    )
    zealots: float | dict[Hashable, int | None] = _spec(
        0.0, checks.zealots, "share of players who never switch"
    )
    player: type | dict[type, float] | tuple[type, ...] | None = _spec(
        None, checks.player, "a Player subclass, as file.py:Name"
    )
    own: Mapping[str, Any] = field(default_factory=dict)

    def __init__(self, **given: Any) -> None:
        self._fill(_DEFAULTS, given)

    def replace(self, **changes: Any) -> Parameters:
        """A copy with some parameters changed. Only those are checked again, so it is quick."""
        copy = object.__new__(Parameters)
        copy._fill(self.as_keywords(), changes)
        return copy

    def as_keywords(self) -> dict[str, Any]:
        """Keywords that give the same parameters again."""
        return {name: getattr(self, name) for name in SPECS} | dict(self.own)

    @cached_property
    def game(self) -> Game:
        return Game(self.R, self.S, self.T, self.P, self.self_play, self.average_payoffs)

    @property
    def has_own_code(self) -> bool:
        """Whether a user's rule or player class takes part, of which nothing may be assumed."""
        return bool(self.player) or isinstance(self.rule, Rule) or isinstance(self.primary, Rule)

    @property
    def ends_at_fixation(self) -> bool:
        """Whether it is known, or promised, that nothing changes once one strategy is left."""
        from rhorule.agents.player import Player

        by_rules = all(
            rule.imitative if isinstance(rule, Rule) else rule != "best_response"
            for rule in (self.primary, self.rule)
        )
        kinds = self.player_classes or [Player]
        return not self.mutation and all(
            by_rules if k is Player else is_imitative(k) for k in kinds
        )

    @property
    def player_classes(self) -> list[type]:
        if isinstance(self.player, type):
            return [self.player]
        return list(dict.fromkeys(self.player or ()))

    def rho_of(self, player: int) -> float:
        return self.rho if isinstance(self.rho, float) else float(self.rho[player])

    def own_values(self, code: Rule | type) -> dict[str, Any]:
        """The values of the parameters that one custom rule or player class declares."""
        return {name: self.own[name] for name in own_defaults(code)}

    def build_network(self, seed: int) -> Network:
        if isinstance(self.network, Graph):
            return self.network
        return families.build(self.network, self.n, self.degree, self.rewiring, seed)

    def _fill(self, checked: Mapping[str, Any], given: Mapping[str, Any]) -> None:
        values = {name: checked[name] for name in SPECS}
        if "network" in given:
            values["network"] = checks.network("network", given["network"])
        network = values["network"]
        if isinstance(network, Graph):
            values |= {"n": network.n, "degree": round(2 * network.edges / network.n)}
        settled = ("network", "n", "degree") if isinstance(network, Graph) else ("network",)
        for name in SPECS:
            if name in given and name not in settled:
                values[name] = SPECS[name].check(name, given[name])
        if network == "complete":
            values["degree"] = values["n"] - 1
        if isinstance(network, str):
            families.check_size(network, values["n"], values["degree"])
        nodes = network.nodes if isinstance(network, Graph) else range(values["n"])
        for name in _PER_PLAYER:
            if _goes_by_node(values[name]):
                ordered = by_node.in_player_order(name, values[name], nodes)
                values[name] = SPECS[name].check(name, ordered)
        vars(self).update(values)
        vars(self)["own"] = self._check_own(checked, given)
        self._check_per_player()

    def _check_own(self, checked: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
        rules: list[Any] = [rule for rule in (self.primary, self.rule) if isinstance(rule, Rule)]
        own: dict[str, Any] = {}
        for code in rules + self.player_classes:
            for name, default in own_defaults(code).items():
                if name in SPECS or name in _RESERVED:
                    raise InputError(f"{name!r} is a name of the model's; rename your parameter")
                value = given.get(name, checked.get(name, default))
                if isinstance(code, Rule):
                    value = _check_rule_argument(name, value, default)
                if name in own and name not in given and own[name] != value:
                    raise InputError(f"{name!r} has two different defaults; give it a value", name)
                own[name] = value
        for name in given:
            if name not in SPECS and name not in own:
                hint = "did you mean 'rng'?" if name == "seed" else None
                hint = hint or suggest(
                    name, [*SPECS, *own, "rng", "generations", "window", "engine"]
                )
                raise WrongTypeError(f"{name!r} is not a parameter of the model; {hint}", name)
        return own

    def _check_per_player(self) -> None:
        for name in _PER_PLAYER:
            values = getattr(self, name)
            if isinstance(values, np.ndarray | tuple) and len(values) != self.n:
                raise InputError(
                    f"{name} has {len(values)} values for {self.n} players; give one a player", name
                )
        if isinstance(self.initial, str) and self.network != "lattice":
            raise InputError(f"initial={self.initial!r} needs network='lattice'", "initial")
        if isinstance(self.zealots, dict):
            nodes = self.network.positions if isinstance(self.network, Graph) else range(self.n)
            for node in self.zealots:
                if node not in nodes:
                    raise InputError(f"zealot {node!r} is not a node of the network", "zealots")
            if isinstance(self.zealots, by_node.ZealotColumn) and len(self.zealots) == self.n:
                raise InputError(
                    "zealots is a Series of 0 and 1 for every node, which would make all of them"
                    " zealots; for a mask give series.astype(bool), or else only the zealots",
                    "zealots",
                )


SPECS: dict[str, Spec] = {f.name: f.metadata["spec"] for f in fields(Parameters) if f.metadata}
_DEFAULTS = {name: spec.default for name, spec in SPECS.items()}
_PER_PLAYER = ("rho", "initial", "player")
_RESERVED = (
    *("rng", "seed", "engine", "generations", "window", "realization", "realizations"),
    *("x_star", "ending", "ended_at", "model_reporters", "agent_reporters", "progress"),
)


def _goes_by_node(value: Any) -> bool:
    if isinstance(value, dict):
        return not any(isinstance(key, type) for key in value)  # which are shares of classes
    return isinstance(value, by_node.NumberedArray | by_node.NumberedTuple)


def own_defaults(code: Rule | type) -> dict[str, Any]:
    """The parameters that a rule, or a player class's `__init__`, declares with defaults."""
    return code.defaults if isinstance(code, Rule) else _init_defaults(code)


@lru_cache(maxsize=64)
def _init_defaults(player: type) -> dict[str, Any]:
    arguments = inspect.signature(player).parameters.values()
    return {a.name: a.default for a in arguments if a.default is not a.empty}


def _check_rule_argument(name: str, value: Any, default: float) -> float:
    if isinstance(default, bool):
        return checks.flag(name, value)
    number = checks.number(name, value)
    whole = isinstance(default, int) and number.is_integer() and abs(number) < 2**53
    return int(number) if whole else number


def check_length(generations: Any = GENERATIONS, window: Any = None) -> tuple[int, int]:
    """The run's length and the averaging window, which defaults to a tenth of it."""
    generations = checks.whole("generations", generations)
    window = max(1, generations // 10) if window is None else checks.whole("window", window)
    if window > generations:
        raise InputError(
            f"window={window} is longer than the run of {generations} generations;"
            " shorten the window or lengthen the run",
            "window",
        )
    return generations, window


def from_text(name: str, text: str) -> Any:
    """The value that a parameter's typed text means, not yet checked: `-0.7`, `4/3`, `1e4`, `no`.

    An unknown name is taken for a custom rule's or player's own, and its type is guessed.
    """
    kind = SPECS[name].kind if name in SPECS else None
    word = text.strip().lower().replace("−", "-")
    if kind is str:
        return None if word == "none" and SPECS[name].default is None else text
    truths = {"true": True, "yes": True, "false": False, "no": False}
    if word in truths:
        return truths[word]
    for read in (int, float, lambda ratio: float(Fraction(ratio))):
        try:
            return read(word)
        except (ValueError, ZeroDivisionError, OverflowError):
            continue
    return text

"""The controls' texts: those in force, those just typed, and those refused."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from rhorule.agents.custom import OwnFunction
from rhorule.analysis.studies.design.axes import NETWORKS
from rhorule.errors import InputError
from rhorule.model.parameters import OPTIONAL, SPECS, Parameters, structure, user_defaults
from rhorule.model.parameters.checks import STARTS
from rhorule.server.failures import describe
from rhorule.server.inputs.settings import AT, BY, CLASS, OF_THE_PAGE, REPORTERS, as_text
from rhorule.server.inputs.setup import Setup

Texts = Mapping[str, str]


@dataclass(frozen=True, eq=False)
class Form:
    """A refused text stays in its control and is tried again with the next edit.

    So two settings that are valid only together can be changed one after the other.

    Attributes:
        values: The settings of the current run, all of them.
        drafts: The texts that are not in force.
        fresh: The drafts that have not been tried yet.
        errors: Messages, by the control that they belong beside.
    """

    values: Mapping[str, Any] = field(default_factory=dict)
    parameters: Parameters | None = None
    drafts: Texts = field(default_factory=dict)
    fresh: Texts = field(default_factory=dict)
    errors: Texts = field(default_factory=dict)

    def text(self, name: str) -> str:
        if name in self.drafts:
            return self.drafts[name]
        return as_text(name, self.values[name]) if name in self.values else ""

    def user_parameter_names(self) -> list[str]:
        """The numbers and switches that users' rules, players and models add."""
        own = [name for name in self.values if name not in (*SPECS, *OF_THE_PAGE)]
        if self.parameters:
            own = [x for x in own if x not in structure.NAMES or x in self.parameters.own]
        return [name for name in own if isinstance(self.values[name], int | float)]

    def variable(self, setup: Setup) -> list[str]:
        """The settings that can be changed now, ρ and the user's own first."""
        names = [
            "rho",
            *self.user_parameter_names(),
            "game",
            "player",
            CLASS,
            *SPECS,
            *(x for x in structure.NAMES if x in setup.choices or x == "selection"),
            "seed",
            "engine",
        ]
        names = [x for x in names if x in setup.choices or self.values.get(x) is not None]
        return [name for name in dict.fromkeys(names) if not self.is_idle(name)]

    def is_idle(self, name: str) -> bool:
        """Whether another setting decides this one."""
        network = self.values.get("network", "lattice")
        if name in structure.idle_under(self.values.get("update")):
            return self.values.get(name) is None
        if name in ("n", "degree") and not isinstance(network, str):
            # A network function may take the size as a parameter.
            return name not in getattr(network, "sizes", ())
        deciders = {"x0": self.values.get("initial"), "engine": self.values.get(CLASS)}
        return deciders.get(name) is not None or (name, network) == ("degree", "complete")

    def are_live(self, changes: Mapping[str, Any]) -> bool:
        """Whether a run can take these changes as it goes."""
        live = {name for name, spec in SPECS.items() if spec.live} | {REPORTERS, BY, AT}
        if self.parameters:
            if structure.idle_under(
                changes.get("update") or self.parameters.update
            ) != structure.idle_under(self.parameters.update):
                return False
            live |= {x for x in structure.NAMES if OPTIONAL[x].live} - self.parameters.own.keys()
            networks = map(self.values.get, NETWORKS)
            classes: list[Any] = [x for x in networks if isinstance(x, OwnFunction)]
            classes += self.parameters.player_classes
            live |= self.parameters.own.keys() - {n for c in classes for n in user_defaults(c)}
        return changes.keys() <= live

    def typed(self, texts: Texts) -> Form:
        if texts.get("network", "lattice") != "lattice" and self.text("initial") in STARTS:
            # Only a lattice has patterned starts.
            texts = {**texts, "initial": "random"}
        return replace(self, drafts={**self.drafts, **texts}, fresh={**self.fresh, **texts})

    def attempt(
        self, setup: Setup, apply: Callable[[Mapping[str, Any]], object]
    ) -> tuple[Texts, Texts]:
        """Apply as many drafts as will go; return those, and a message for the others."""
        errors: dict[str, str] = {}
        pending = dict(self.drafts)
        while pending:
            try:
                changes = self._changes(setup, pending)
                if changes:
                    apply(changes)
                break
            except Exception as error:  # an InputError, or whatever the user's own code raises
                named = (error.parameter if isinstance(error, InputError) else None) or ""
                culprit = named if named in pending else self._suspect(pending)
                errors.setdefault(named if named in ("n", "degree") else culprit, describe(error))
                del pending[culprit]
        return pending, errors

    def settled(self, setup: Setup, tried: Form, done: Texts, errors: Texts) -> Form:
        """This form without the `done` drafts of an earlier state. Later edits are left to try."""
        # A text that was typed is dropped when its control leaves the page.
        shown = {*self.variable(setup), *OF_THE_PAGE}
        return replace(
            self,
            drafts={n: x for n, x in self.drafts.items() if done.get(n) != x and n in shown},
            fresh={n: text for n, text in self.fresh.items() if tried.fresh.get(n) != text},
            errors=errors,
        )

    def _changes(self, setup: Setup, texts: Texts) -> dict[str, Any]:
        in_force = {name: as_text(name, value) for name, value in self.values.items()}
        values = {n: setup.read(n, text) for n, text in texts.items() if text != in_force.get(n)}
        return {n: value for n, value in values.items() if as_text(n, value) != in_force.get(n)}

    def _suspect(self, pending: Texts) -> str:
        """The oldest draft that shapes the population, or else the newest of all."""
        return next((name for name in pending if not self.are_live({name: None})), [*pending][-1])

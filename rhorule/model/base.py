"""What `RhoModel` and `FastRhoModel` share: arguments, data collection and changes mid-run."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Mapping, Sequence
from typing import Any

import mesa
import numpy as np

from rhorule.errors import InputError
from rhorule.model import checks
from rhorule.model.draws import as_seed
from rhorule.model.game import Game
from rhorule.model.inspection import PlayerReport, report
from rhorule.model.limits import check_runnable
from rhorule.model.parameters import SPECS, Parameters
from rhorule.model.start import make_start

REPORTERS = ("cooperation", "mean_payoff", "switches", "cd_edges")


class BaseModel(mesa.Model):
    """A population that plays a game on a network. One `step` is one generation.

    Args:
        rng: The seed, or anything else that Mesa accepts. `model.seed` repeats the run.
        model_reporters: Reporters for Mesa's `DataCollector`, beside the standard four.
        agent_reporters: True for each player's node, strategy and payoff, or your own reporters.
        scenario: A Mesa 3.5 `Scenario`, whose values count where no keyword is given.
        **kwargs: See `Parameters`. Each is an attribute too, and assigning it calls `change`.
    """

    engine: str
    running: bool

    def __init__(
        self,
        *,
        rng: Any = None,
        model_reporters: Mapping[str, Any] | None = None,
        agent_reporters: Mapping[str, Any] | bool | None = None,
        scenario: Any = None,
        **kwargs: Any,  # Mesa's SolaraViz recognizes a catch-all by this name alone
    ) -> None:
        if scenario is not None:
            values = {k: x for k, x in scenario.to_dict().items() if k != "model" and k[0] != "_"}
            own_rng = values.pop("rng", None)
            rng, kwargs = own_rng if rng is None else rng, values | kwargs
        self.parameters = Parameters(**kwargs)
        check_runnable(self.parameters, self.engine)
        self.seed = as_seed(rng)
        super().__init__(rng=self.seed)
        self.start = make_start(self.parameters, self.seed)
        self.topology = self.start.network
        self.generation = 0
        self.switched = np.zeros(self.parameters.n, dtype=bool)
        self._populate()
        self.datacollector = mesa.DataCollector(
            model_reporters={name: name for name in REPORTERS} | dict(model_reporters or {}),
            agent_reporters=self._agent_reporters(agent_reporters),
        )
        self.datacollector.collect(self)

    def step(self) -> None:
        """Play one generation and collect its data."""
        self.advance()
        self.datacollector.collect(self)

    def advance(self, generations: int = 1) -> None:
        """Play generations without collecting data."""
        if checks.whole("generations", generations) > 1:
            self._play(int(generations) - 1)
        before = self.strategies
        self._play(1)
        self.switched = self.strategies != before
        # Stopping only after a generation without a switch leaves the final state in the last two
        # rows of data; Mesa 3.3's batch_run drops the very last.
        if self.running and not self.switched.any() and self.frozen:
            self.running = False

    def change(self, **changes: Any) -> None:
        """Change the game, ρ, the rules or the update mid-run. Bad values change nothing."""
        for name in changes:
            if name in SPECS and not SPECS[name].live:
                raise InputError(f"{name} cannot change mid-run; make a new model", name)
        self._adopt(self.parameters.replace(**changes), changes)
        self.running = True

    def inspect(self, player: int) -> PlayerReport:
        """One player's payoff, neighbours and chance of switching."""
        strategies, payoffs = self.strategies, self.payoffs
        return report(self.parameters, self.start, strategies, payoffs, player)

    def player_values(self, name: str) -> np.ndarray:
        """Every player's value of an attribute, in player order.

        A player stands for its index, and None beside players for −1. Beside numbers, None and a
        missing attribute are NaN.
        """
        return self._player_values(name)

    def release(self) -> None:
        """Let a finished model be freed: Mesa 3.3 keeps each one alive for its id counter."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    @property
    def game(self) -> Game:
        return self.parameters.game

    @property
    def nodes(self) -> Sequence[Hashable]:
        """The players' node names, in player order."""
        return self.topology.nodes

    @property
    def cooperation(self) -> float:
        return int(np.count_nonzero(self.strategies)) / self.parameters.n

    @property
    def mean_payoff(self) -> float:
        return float(self.payoffs.mean())

    @property
    def switches(self) -> int:
        """The number of players whose strategy differs from that of a generation ago."""
        return int(np.count_nonzero(self.switched))

    @property
    def cd_edges(self) -> float:
        """The share of edges that join a cooperator and a defector."""
        return self._count_cd_edges() / max(self.topology.edges, 1)

    @property
    def moves(self) -> np.ndarray:
        """For each player, the `Move` that switched it in the last generation, or 0."""
        return self._last_moves() * self.switched

    @property
    def frozen(self) -> bool:
        """Whether it is certain that nothing can change any more. Users' code must promise it."""
        if not type(self).__module__.startswith("rhorule."):
            return False
        if self.parameters.has_own_code:
            return self.parameters.ends_at_fixation and self.cooperation in (0, 1)
        return not self._anyone_can_switch()

    # Each engine supplies the rest.

    @property
    def strategies(self) -> np.ndarray:
        """A read-only array of 1 (cooperate) and 0 (defect), in player order."""
        raise NotImplementedError

    @property
    def payoffs(self) -> np.ndarray:
        """The current payoffs, in player order."""
        raise NotImplementedError

    def _player_values(self, name: str) -> np.ndarray:
        raise NotImplementedError

    def _attribute_names(self) -> list[str]:
        """The attributes that any player has been given."""
        raise NotImplementedError

    def _populate(self) -> None:
        raise NotImplementedError

    def _agent_reporters(self, wanted: Mapping[str, Any] | bool | None) -> dict[str, Any]:
        raise NotImplementedError

    def _play(self, generations: int) -> None:
        raise NotImplementedError

    def _adopt(self, parameters: Parameters, changed: Collection[str]) -> None:
        """Take on new parameters, or raise and keep the old."""
        raise NotImplementedError

    def _count_cd_edges(self) -> int:
        raise NotImplementedError

    def _last_moves(self) -> np.ndarray:
        raise NotImplementedError

    def _anyone_can_switch(self) -> bool:
        raise NotImplementedError


def _parameter(name: str) -> property:
    def get(model: BaseModel) -> Any:
        return getattr(model.parameters, name)

    def put(model: BaseModel, value: Any) -> None:
        if not hasattr(model, "parameters"):
            raise InputError(f"{name} is a parameter; pass it to super().__init__", name)
        # Mesa models often store their arguments again, as in `self.n = n`.
        if SPECS[name].live or not (np.isscalar(value) and value == get(model)):
            model.change(**{name: value})

    return property(get, put, doc=SPECS[name].help)


for _name in SPECS:
    setattr(BaseModel, _name, _parameter(_name))

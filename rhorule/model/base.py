"""What `RhoModel` and `FastRhoModel` share: arguments, data collection and changes mid-run."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, Self

import mesa
import numpy as np

from rhorule.agents.player import Player
from rhorule.errors import InputError
from rhorule.model import checks, copying
from rhorule.model.attributes import count_cooperating
from rhorule.model.clusters import cluster_sizes
from rhorule.model.draws import as_seed
from rhorule.model.game import Game
from rhorule.model.inspection import PlayerReport, Situation, first_situation, report
from rhorule.model.limits import check_runnable
from rhorule.model.networks.functions import NetworkFunction
from rhorule.model.networks.network import Graph, Network
from rhorule.model.parameters import SPECS, Parameters
from rhorule.model.scenarios import scenario_in_force, scenario_parameters
from rhorule.model.start import make_start

REPORTERS = ("cooperation", "mean_payoff", "switches", "cd_edges")
FIXED_POPULATION = (
    "the players and their nodes are fixed for the whole run; to take one out of the game remove"
    " its edges from RhoModel's grid.G, and for a newcomer reset a player's strategy and attributes"
)
# The models whose `step` is running. It is no attribute, which a copy made in `step` would keep.
_stepping: ContextVar[tuple[int, ...]] = ContextVar("stepping", default=())


@cache
def _mesa_keeps_time() -> bool:
    """Only an instance tells, and in Mesa 3.3 a model's `time` would be the user's own."""
    return hasattr(mesa.Model(rng=0), "time")


class _NoGrid:
    """Unlike a property, this gives way to a subclass's own `self.grid`."""

    def __get__(self, model: Any, kind: type | None = None) -> Any:
        if model is None:
            return self
        raise AttributeError(f"{type(model).__name__} has no grid; to rewire, use RhoModel")


class _Derived:
    """Likewise, a value that is worked out when read, unless a subclass has stored its own."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function, self.__doc__ = function, function.__doc__

    def __get__(self, model: Any, kind: type | None = None) -> Any:
        return self if model is None else self._function(model)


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
    grid: Any = _NoGrid()
    _player_roster: Sequence[
        Player
    ] = ()  # the agents in player order, whatever is done to `players`
    _populated = _disbanded = _stopped_itself = False

    def __init__(
        self,
        *,
        rng: Any = None,
        model_reporters: Mapping[str, Any] | None = None,
        agent_reporters: Mapping[str, Any] | bool | None = None,
        scenario: Any = None,
        **kwargs: Any,  # Mesa's SolaraViz recognizes a catch-all by this name alone
    ) -> None:
        if scenario is None:
            self.parameters = Parameters(**kwargs)
        else:
            self.parameters = scenario_parameters(scenario, kwargs, self._is_subclass())
            scenario = scenario_in_force(scenario, kwargs | ({} if rng is None else {"rng": rng}))
            rng = scenario.rng
        if self.parameters.model not in (None, type(self)):
            raise InputError("model= is for simulate and sweep; call that class itself", "model")
        check_runnable(self.parameters, self.engine)
        self.seed = as_seed(rng)
        if isinstance(self.parameters.network, NetworkFunction):
            self.parameters = self.parameters.realized(self.seed)
            check_runnable(self.parameters, self.engine)
        super().__init__(rng=self.seed)
        # What Mesa's `step` calls once it has moved the clock: the class's own.
        self._user_step: Callable[..., None] = partial(_marked, self, self._user_step)
        if scenario is not None:
            self.scenario = scenario
        self.start = make_start(self.parameters, self.seed)
        self.generation = 0
        self.switched = np.zeros(self.parameters.n, dtype=bool)
        self._populate()
        self._populated = True
        names = self.parameters.strategies if self.parameters.game_function else ()
        shares = {f"share_{name}": partial(_share, number) for number, name in enumerate(names)}
        self.datacollector = mesa.DataCollector(
            model_reporters={name: name for name in REPORTERS}
            | shares
            | dict(model_reporters or {}),
            agent_reporters=self._agent_reporters(agent_reporters),
        )
        self.datacollector.collect(self)

    def step(self) -> None:
        """Play one generation and collect its data."""
        self.advance()
        self.datacollector.collect(self)

    def advance(self, generations: int = 1) -> None:
        """Play generations without collecting data, and without calling a subclass's `step`."""
        if self._disbanded:
            raise InputError("remove_all_agents() has ended this run; make a new model")
        if type(self).step is not BaseModel.step and not self._inside_step():
            warnings.warn(
                f"advance() does not call {type(self).__name__}.step, so what that adds is left"
                " out of these generations; call step() in a loop instead",
                stacklevel=2,
            )
        if checks.whole("generations", generations) > 1:
            self._play(int(generations) - 1)
        before = self.strategies
        self._play(1)
        self.switched = self.strategies != before
        # Stopping only after a generation without a switch leaves the final state in the last two
        # rows of data; Mesa 3.3's batch_run drops the very last.
        self._stopped_itself &= not self.running
        if self.switched.any():
            self._wake_if_frozen()
        elif self.running and self.frozen:
            self.running, self._stopped_itself = False, True

    def change(self, **changes: Any) -> None:
        """Change the game, ρ, the rules or the update mid-run. Bad values change nothing."""
        for name in changes:
            if name in SPECS and not SPECS[name].live:
                raise InputError(f"{name} cannot change mid-run; make a new model", name)
        parameters = self.parameters.replace(**changes)
        if parameters.model is not self.parameters.model:
            raise InputError("model cannot change mid-run; make a new model", "model")
        if parameters.strategies != self.parameters.strategies:
            raise InputError("the strategies cannot change mid-run; make a new model", "game")
        for kind in parameters.player_classes:
            for name in parameters.own_values(kind).keys() & changes.keys():
                way_out = "set it on them" if self.engine == "agents" else "make a new model"
                raise InputError(f"{name} was given to each player at the start; {way_out}", name)
        self._adopt(parameters, changes)
        # A `step` that has ended the run does not start it again by setting a parameter.
        if not self.running and (self._stopped_itself or not self._inside_step()):
            self.running = True
        self._stopped_itself = False

    def inspect(self, player: int) -> PlayerReport:
        """One player's payoff, neighbours and chance of switching."""
        situation = self._situation_of(player)
        return report(self.parameters, self.start, self.strategies, self.payoffs, player, situation)

    def player_values(self, name: str) -> np.ndarray:
        """Every player's value of an attribute, in player order.

        A player stands for its index, and None beside players for −1. Beside numbers, None and a
        missing attribute are NaN.
        """
        return self._player_values(name)

    def release(self) -> None:
        """Let a finished model be freed: Mesa 3.3 keeps each one alive for its id counter."""
        getattr(mesa.Agent, "_ids", {}).pop(self, None)

    def reset_rng(self, rng: Any = None) -> None:
        """Take the draws of the coming generations, and `model.rng`, from another seed."""
        self._reset_seed("reset_rng", rng)
        super().reset_rng(rng)

    def reset_randomizer(self, seed: Any = None) -> None:
        """Take the draws of the coming generations, and `model.random`, from another seed."""
        self._reset_seed("reset_randomizer", seed)
        super().reset_randomizer(self.seed)

    def register_agent(self, agent: Any) -> None:
        if self._populated and isinstance(agent, Player):
            raise InputError(f"cannot add a {type(agent).__name__}: {FIXED_POPULATION}")
        copying.resume_ids(self, agent)
        super().register_agent(agent)

    def deregister_agent(self, agent: Any) -> None:
        if isinstance(agent, Player) and not self._disbanded:
            raise InputError(f"cannot remove a {type(agent).__name__}: {FIXED_POPULATION}")
        super().deregister_agent(agent)

    def remove_all_agents(self) -> None:
        """Mesa's way to tidy up after a run, which then cannot go on."""
        self._disbanded, self._stopped_itself, self.running = True, False, False
        super().remove_all_agents()

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return copying.reduce_model(self)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self))
        return twin

    def _reset_seed(self, method: str, rng: Any) -> None:
        if rng is None:
            raise InputError(
                f"{method} needs a seed: the players' draws follow from the seed and the"
                " generation, so they cannot be rewound; to repeat a run, make a new model",
                "rng",
            )
        self._adopt_seed(as_seed(rng))

    def _wake_if_frozen(self) -> None:
        """A run that had frozen may go on. One that the user stopped stays stopped."""
        if self._stopped_itself:
            self.running, self._stopped_itself = True, False

    def _set_clock(self, steps: int) -> None:
        self.steps = steps
        if _mesa_keeps_time():
            self.time = float(steps)

    def _inside_step(self) -> bool:
        return id(self) in _stepping.get()

    def _is_subclass(self) -> bool:
        return not type(self).__module__.startswith("rhorule.")

    @property
    def topology(self) -> Network:
        """The network as it is now. `start.network` is that of generation 0."""
        return self._current_topology()

    @topology.setter
    def topology(self, network: Network) -> None:
        now = self.topology
        if network is not now and not (isinstance(network, Graph) and network.equals(now)):
            raise InputError("topology follows the network; to rewire, edit RhoModel's grid.G")

    @property
    def game(self) -> Any:
        game = self.parameters.game
        return game if type(game) is Game else self.parameters.game_on(self.start.network)

    @_Derived
    def shares(self) -> dict[str, float]:
        """Each strategy's share of the players, by name."""
        names = self.parameters.strategies
        counts = np.bincount(self.strategies, minlength=len(names)).tolist()
        return {name: count / self.parameters.n for name, count in zip(names, counts, strict=True)}

    @property
    def nodes(self) -> Sequence[Hashable]:
        """The players' node names, in player order."""
        return self.start.network.nodes

    @property
    def cooperation(self) -> float:
        return int(np.count_nonzero(self.strategies == 1)) / self.parameters.n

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
        network = self.topology
        if network is self.start.network and self.parameters.is_two_by_two:
            return self._count_cd_edges() / max(network.edges, 1)
        strategies = self.strategies
        return int(count_cooperating(network, strategies)[strategies == 0].sum()) / max(
            network.edges, 1
        )

    @_Derived
    def clusters(self) -> int:
        """The number of connected groups of cooperators."""
        return len(cluster_sizes(self.topology, self.strategies))

    @_Derived
    def largest_cluster(self) -> float:
        """The share of all players that the largest connected group of cooperators has."""
        return int(cluster_sizes(self.topology, self.strategies).max(initial=0)) / self.parameters.n

    @property
    def moves(self) -> np.ndarray:
        """For each player, the `Move` that switched it in the last generation, or 0."""
        return self._last_moves() * self.switched

    @property
    def frozen(self) -> bool:
        """Whether it is certain that nothing can change any more. Users' code must promise it."""
        if self._is_subclass():
            return False
        if self.parameters.is_general:
            return self.parameters.ends_at_fixation and not np.ptp(self.strategies)
        return not self._anyone_can_switch()

    # Each engine supplies the rest.

    @property
    def strategies(self) -> np.ndarray:
        """A read-only array of 1 (cooperate), 0 (defect) and so on, in player order."""
        raise NotImplementedError

    @property
    def payoffs(self) -> np.ndarray:
        """The current payoffs, in player order."""
        raise NotImplementedError

    def _current_topology(self) -> Network:
        return self.start.network

    def _situation_of(self, player: int) -> Situation:
        return first_situation(self.parameters, self.start, player)

    def _adopt_seed(self, seed: int) -> None:
        raise NotImplementedError

    def _player_values(self, name: str) -> np.ndarray:
        raise NotImplementedError

    def _attribute_names(self) -> list[str]:
        """The attributes that any player has been given."""
        raise NotImplementedError

    def _numeric_attributes(self) -> dict[str, np.ndarray]:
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


def _marked(model: BaseModel, step: Callable[..., None], /, *args: Any, **kwargs: Any) -> None:
    token = _stepping.set((*_stepping.get(), id(model)))
    try:
        step(*args, **kwargs)
    finally:
        _stepping.reset(token)


def _share(strategy: int, model: BaseModel) -> float:
    return int(np.count_nonzero(model.strategies == strategy)) / model.parameters.n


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

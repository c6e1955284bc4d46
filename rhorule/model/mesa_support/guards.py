"""Where Mesa's own methods and plain assignments reach a model: each takes effect or is refused."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import mesa

from rhorule.agents.player import Player
from rhorule.errors import InputError
from rhorule.model.draws import as_seed
from rhorule.model.mesa_support import clock, names, parameter_attributes, pickling, user_steps
from rhorule.model.start import Start

FIXED_POPULATION = (
    "the players and their nodes are fixed for the whole run; to take one out of the game remove"
    " its edges from RhoModel's grid.G, and for a newcomer reset a player's strategy and attributes"
)


class GuardedModel(mesa.Model):
    """A Mesa model with a fixed population, and with attributes that only it may set."""

    running: bool
    seed: int
    # These are the agents in player order, whatever a user does to `players`.
    _player_roster: Sequence[Player] = ()
    _populated = _disbanded = _stopped_itself = _has_kernels = False
    # `parameter_attributes` explains these three.
    _linked: tuple[str, ...] = ()
    _in_doubt: tuple[str, ...] = ()
    _shadowed: tuple[str, ...] | None = None
    _assigned_rules: tuple[str, ...] = ()  # The user has set `primary_rule` or `secondary_rule`.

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
        pickling.resume_ids(self, agent)
        super().register_agent(agent)

    def deregister_agent(self, agent: Any) -> None:
        if isinstance(agent, Player) and not self._disbanded:
            raise InputError(f"cannot remove a {type(agent).__name__}: {FIXED_POPULATION}")
        super().deregister_agent(agent)

    def remove_all_agents(self) -> None:
        """Mesa's way to tidy up after a run, which then cannot go on."""
        self._disbanded, self._stopped_itself, self.running = True, False, False
        super().remove_all_agents()

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._linked:
            parameter_attributes.assign_linked(self, name, value)
        elif name not in names.RELIED_ON:
            if name in ("weights", "imitation_network"):
                parameter_attributes.note_if_meant(self, name, value)
            super().__setattr__(name, value)
        elif not (name == "seed" and value is None and self._is_begun):
            # A subclass may store its argument `seed=None`, which has no effect.
            names.check_assignment(self, name, value)
            super().__setattr__(name, value)
            if name in ("primary_rule", "secondary_rule") and self._is_begun:
                self._assigned_rules += (name,)

    def __setstate__(self, state: dict[str, Any]) -> None:
        getattr(super(), "__setstate__", self.__dict__.update)(state)
        parameter_attributes.link(self)  # A pickle of version 0.2.0 has no such links.

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return pickling.reduce_model(self)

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

    def _put(self, **values: Any) -> None:
        """Set attributes that a user may not."""
        for name, value in values.items():
            object.__setattr__(self, name, value)
        if "parameters" in values:
            parameter_attributes.link(self)

    def _advance_time(self, until: float) -> None:
        """Mesa 3.5 runs events here. An `advance` in one of them must leave the clock alone."""
        if not self._inside_step():
            clock.check_next_step(self)
        with user_steps.marked(self):
            super()._advance_time(until)

    def _inside_step(self) -> bool:
        return user_steps.under_way(self) is not None

    @property
    def _is_begun(self) -> bool:
        """Whether `__init__` has got as far as the parameters."""
        return isinstance(getattr(self, "start", None), Start)

    def _is_subclass(self) -> bool:
        return not type(self).__module__.startswith("rhorule.")

    def _adopt_seed(self, seed: int) -> None:
        raise NotImplementedError

"""What the model records on a player beside the game: causes, role models and its draws' slot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NoReturn, Self

import mesa

from rhorule.agents import neighborhoods
from rhorule.agents.imitation import inherited_names
from rhorule.agents.moves import Move
from rhorule.agents.names import Derived, Lacking, Offered
from rhorule.errors import InputError

if TYPE_CHECKING:
    from rhorule.agents.player import Player
    from rhorule.model.rho_model import RhoModel

_MOVES = tuple(Move)


class BasePlayer(mesa.Agent):
    """The part of `Player` that a reader of the model can pass over."""

    model: RhoModel
    index: int
    strategy: int
    # A subclass may use `role_model` before it calls `Player.__init__`, so these have defaults.
    _role_model_now: Any = None
    _role_model_named = False  # A class without `inherited` has set it, as an ordinary attribute.
    _inherited_values: list[Any] | None = None
    _set_in_own_step = False  # An overridden `step` has assigned `strategy`.
    # These stay None unless the run has weights or an imitation network; see `model/structure.py`.
    _link_weights: tuple[float, ...] | None = None
    _link_strength: float | None = None
    _whole_link_weights: tuple[float, ...] | None = None
    _link_weight_unit = 1.0  # This is what a weight of 1 amounts to among the whole ones.
    _observed_players: list[Player] | None = None
    _observed_link_weights: tuple[float, ...] | None = None
    _observing_players: list[Player] | None = None
    _observing_link_weights: tuple[float, ...] | None = None
    _parent_now: Player | None = None  # Birth-death has drawn this one to replace the player.
    cell = Lacking("a player has no `cell`; its node is `pos`, and those around it are `neighbors`")

    def _begin_records(self) -> None:
        self._strategy_last_decided = self.strategy
        self._switch_cause = self._next_cause = Move.NONE
        self._draws_slot = self.index
        self._inherited_names = inherited_names(type(self))
        self._role_model_named = self._role_model_named and not self._inherited_names
        self._role_model_now = self._role_model_now

    @Derived
    def move(self) -> Move:
        """The cause of its latest switch."""
        return _MOVES[self._switch_cause]

    @Derived
    def slot(self) -> int:
        """The number that names the draws of its current update."""
        return self._draws_slot

    @Offered
    def weights(self: Any) -> tuple[float, ...]:
        """The weights of its edges, in the order of `neighbors`."""
        found = self._link_weights
        return tuple([1.0 for _ in self.neighbors]) if found is None else found

    @Offered
    def observed(self: Any) -> list[Player]:
        """Those whom it may copy: its `neighbors`, unless there is an imitation network."""
        return neighborhoods.observed(self)

    @property
    def role_model(self) -> Player | None:
        """The neighbour that it copied in its latest update, if any. `choose` may set it."""
        return self._role_model_now

    @role_model.setter
    def role_model(self, other: Player | None) -> None:
        self._role_model_now = other
        if not getattr(self, "_inherited_names", ()):
            self._role_model_named = True

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A player is saved as its place in its model, which saves the attributes of all."""
        reduce_player = getattr(self.model, "_reduce_player", None)
        return (reduce_player and reduce_player(self)) or super().__reduce_ex__(protocol)

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self))
        return twin


def check_choice(player: Player, choice: Any) -> None:
    if choice not in range(len(player.model.game.strategies)):
        raise InputError(
            f"the rule of a {type(player).__name__} returned {choice!r}; it must return"
            " 1 (cooperate), 0 (defect) or the number of another of the game's strategies"
        )


def strategy_set_in_step(player: Player) -> NoReturn:
    raise InputError(
        f"{type(player).__name__}.step sets self.strategy, which `advance` would undo;"
        " return the strategy from `choose`, or set self.next_strategy"
    )

"""The player: a Mesa agent that plays its neighbours and follows the ρ-rule."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import mesa

from rhorule.agents.imitation import inherited_names, note_inheritance, take_inheritance
from rhorule.agents.moves import Move
from rhorule.agents.names import Derived, Lacking
from rhorule.errors import InputError

if TYPE_CHECKING:
    from rhorule.model.rho_model import RhoModel

_MOVES = tuple(Move)


class Player(mesa.Agent):
    """One player. Subclass it and override `choose` or `secondary_rule` for your own behaviour.

    Attributes:
        strategy: 1 to cooperate, 0 to defect; in a game with more, the strategy's number.
        payoff: What it earns against its neighbours now. Equal payoffs compare equal, exactly.
        neighbors: The adjacent players, in a fixed order.
        rho: Its probability of following the secondary rule.
        zealot: Whether it never switches.
        index: Its place in player order. `pos` is its node.

    A subclass may declare:
        inherited: The names of attributes that a player takes from its `role_model`.
        imitative: True if a player among neighbours of its own strategy stays as it is. The run
            then ends when one strategy is left.
    """

    model: RhoModel
    _role_model_now: Any = None
    _role_model_named = False  # set in a class without `inherited`, and so an ordinary attribute
    _inherited_names: tuple[str, ...] = ()
    _inherited_values: list[Any] | None = None
    _set_in_own_step = False
    cell = Lacking("a player has no `cell`; its node is `pos`, and those around it are `neighbors`")

    def __init__(self, model: RhoModel) -> None:
        super().__init__(model)
        self.index = len(model.players)
        self.strategy = int(model.start.strategies[self.index])
        self.zealot = bool(model.start.zealots[self.index])
        self.rho = model.parameters.rho_of(self.index)
        self.neighbors: list[Player] = []
        self.payoff = 0.0
        self.next_strategy = self._strategy_last_decided = self.strategy
        self._switch_cause = Move.NONE
        self._next_cause = Move.NONE
        self._draws_slot = self.index
        self._stream: Iterator[float] | None = None
        self._inherited_names = inherited_names(type(self))
        # A subclass may have set its role model already.
        self._role_model_named = self._role_model_named and not self._inherited_names
        self._role_model_now = self._role_model_now

    def setup(self) -> None:
        """Runs once, when neighbours and payoffs are in place. Override it to add own state."""

    @property
    def degree(self) -> int:
        return len(self.neighbors)

    @Derived
    def move(self) -> Move:
        """The cause of its latest switch."""
        return _MOVES[self._switch_cause]

    @Derived
    def slot(self) -> int:
        """The number that names the draws of its current update."""
        return self._draws_slot

    @property
    def role_model(self) -> Player | None:
        """The neighbour that it copied in its latest update, if any. `choose` may set it."""
        return self._role_model_now

    @role_model.setter
    def role_model(self, other: Player | None) -> None:
        self._role_model_now = other
        if not self._inherited_names:
            self._role_model_named = True

    def play(self) -> None:
        """Play the game once with each neighbour, or in each of its groups."""
        self.payoff = self.model.game.earnings(self, self.strategy)

    def choose(self) -> int:
        """The ρ-rule: the secondary rule with probability ρ, else unconditional imitation."""
        if self.model.draws.rule(self._draws_slot) < self.rho:
            self._next_cause = Move.SECONDARY
            return self.secondary_rule()
        self._next_cause = Move.PRIMARY
        return self.primary_rule()

    def primary_rule(self) -> int:
        return self.model.primary_rule(self)

    def secondary_rule(self) -> int:
        return self.model.secondary_rule(self)

    def draw(self) -> float:
        """A fresh seeded number, uniform in (0, 1)."""
        if self._stream is None:
            self._stream = self.model.draws.stream(self._draws_slot)
        return next(self._stream)

    def random_neighbor(self) -> Player:
        """A uniformly chosen neighbour: the same one throughout this update."""
        return self.neighbors[self.model.draws.pick(self._draws_slot, len(self.neighbors))]

    def step(self) -> None:
        """Decide on the next strategy."""
        self._stream = None
        self._next_cause = Move.OWN
        if not self._role_model_named:
            self._role_model_now = None
        if self.zealot or not self.neighbors:
            self.next_strategy = self.strategy
            return
        choice = self.choose()
        if choice not in (0, 1) and choice not in range(len(self.model.game.strategies)):
            raise InputError(
                f"the rule of a {type(self).__name__} returned {choice!r}; it must return"
                " 1 (cooperate), 0 (defect) or the number of another of the game's strategies"
            )
        self.next_strategy = int(choice)
        mutation = self.model.parameters.mutation
        if mutation and self.model.draws.mutation(self._draws_slot) < mutation:
            kinds = len(self.model.game.strategies)
            shift = 1 + int(self.model.draws.mutant(self._draws_slot) * (kinds - 1))
            self.next_strategy = (self.next_strategy + shift) % kinds
            self._next_cause = Move.MUTATION
        if self._inherited_names:
            note_inheritance(self)

    def advance(self) -> None:
        """Adopt the strategy decided on, and what is inherited with it."""
        if self._inherited_names:
            take_inheritance(self)
        if self.next_strategy != self.strategy:
            if self._set_in_own_step:
                raise InputError(
                    f"{type(self).__name__}.step sets self.strategy, which `advance` would undo;"
                    " return the strategy from `choose`, or set self.next_strategy"
                )
            self.strategy = self.next_strategy
            self._switch_cause = self._next_cause

    def __reduce_ex__(self, protocol: Any) -> Any:
        """A player is saved as its place in its model, which saves the attributes of all."""
        from rhorule.model.mesa_support.pickling import member

        roster = getattr(self.model, "_player_roster", ())
        if self.index < len(roster) and roster[self.index] is self:
            return member, (self.model, self.index)
        return super().__reduce_ex__(protocol)

    def __copy__(self) -> Player:
        twin = object.__new__(type(self))
        twin.__dict__.update(vars(self))
        return twin


def take_own_step(player: Player) -> None:
    """Call a `step` that a class has overridden, and that may leave `next_strategy` as it was."""
    before = player.strategy
    is_undecided = player.next_strategy == player._strategy_last_decided
    if is_undecided and type(player).advance is Player.advance:
        player.next_strategy = before  # the strategy may have been set since, as in `setup`
    player.step()
    player._strategy_last_decided = player.next_strategy
    player._set_in_own_step = player.strategy != before

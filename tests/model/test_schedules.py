"""A new update or rule is written once, and both engines play it."""

from types import FunctionType

import pytest

from rhorule import Parameters, Player, RhoModel, simulate
from rhorule.agents import rules
from rhorule.analysis.validation import first_mismatch
from rhorule.model import schedules
from rhorule.model.schedules import Update, decide, play_round, take_turns

SETTING = {"n": 25, "degree": 4, "S": 0.3, "T": 1.4}


def in_order(model):
    take_turns(model, range(len(model.players)))


def defectors_twice(model):
    defectors = [player.index for player in model.players if not player.strategy][:12]
    take_turns(model, defectors + defectors)


def by_halves(model):
    for half in (0, 1):
        for player in model.players:
            if player.index % 2 == half:
                decide(player)
        for player in model.players:
            if player.index % 2 == half:
                player.advance()
        play_round(model)


def copy_the_first(player):
    return player.neighbors[0].strategy


def as_part_of(module, function):
    return FunctionType(function.__code__, vars(module))


class Collector(Player):
    def choose(self):
        self.seen = [other.payoff for other in self.neighbors] + [self.draw()]
        return super().choose()


@pytest.mark.parametrize(
    ("function", "is_sequential", "visits_each_once"),
    [(in_order, True, True), (defectors_twice, True, False), (by_halves, False, True)],
)
def test_a_new_update(function, is_sequential, visits_each_once, monkeypatch):
    name = function.__name__
    update = Update(as_part_of(schedules, function), is_sequential, visits_each_once, False)
    monkeypatch.setitem(schedules.SCHEDULES, name, update)
    assert first_mismatch([Parameters(**SETTING, update=name, player=Collector)], 1, 6) is None
    fast, agents, usual = (
        simulate(**SETTING, update=update, engine=engine, generations=9, rng=1)
        for update, engine in ((name, "fast"), (name, "agents"), ("async", "agents"))
    )
    assert fast.cooperation.tolist() == agents.cooperation.tolist() != usual.cooperation.tolist()
    assert (fast.ending, fast.ended_at) == (agents.ending, agents.ended_at)


def test_a_new_rule(monkeypatch):
    function = as_part_of(rules, copy_the_first)
    monkeypatch.setitem(rules.TRAITS, "first", rules.Traits(function, True, False, False))
    monkeypatch.setitem(rules.RULES, "first", function)
    assert first_mismatch([Parameters(**SETTING, rule="first", update="async")], 1, 6) is None
    assert RhoModel(**SETTING, rule="first").inspect(0).secondary is None


class Taxed(Player):
    def play(self):
        super().play()
        self.payoff -= 0.1


def test_reordered_players_get_the_draws_of_their_places_in_the_list():
    """The strategies are those that release 0.2.0 gave."""
    model = RhoModel(**SETTING, update="async", rho=1, player=Taxed, rng=1)
    model.players.reverse()
    model.advance(3)
    assert "".join(map(str, model.strategies)) == "1100010011001010000011101"


class Child(Player):
    def advance(self):
        own = ("index", "pos", "unique_id", "neighbors", "payoff")
        vars(self).update({k: x for k, x in vars(self.random_neighbor()).items() if k not in own})


def test_a_strategy_that_comes_with_all_of_a_neighbours_attributes_is_played():
    model = RhoModel(**SETTING, update="async", player=Child, rng=1)
    model.step()
    assert model.switches
    assert all(x.payoff == model.game.earnings(x, x.strategy) for x in model.players)

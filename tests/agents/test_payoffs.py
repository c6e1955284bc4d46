"""Under sequential update, a payoff that is read is what `play` would give at that moment."""

import pytest

from rhorule import InputError, Player, RhoModel, simulate

IN_TURN = {"n": 25, "degree": 4, "update": "async", "rng": 1}


def public_goods(player, r=4.8):
    groups = [[centre, *centre.neighbors] for centre in (player, *player.neighbors)]
    shares = [r * sum([one.strategy for one in group]) / len(group) for group in groups]
    return sum(shares) - len(groups) * player.strategy


class Member(Player):
    def play(self):
        self.payoff = public_goods(self)


def test_the_public_goods_game_has_its_known_level():
    """0.80 comes from an independent simulation; stale payoffs give 0.57."""
    setting = {"degree": 4, "update": "random-site", "rule": "fermi", "rho": 1, "noise": 0.5}
    run = simulate(
        **setting, player=Member, n=400, generations=150, window=100, rng=1, engine="agents"
    )
    assert run.x_star == pytest.approx(0.80, abs=0.05)


@pytest.mark.parametrize("update", ["sync", "async", "random-site"])
def test_every_payoff_is_fresh_at_every_update(update):
    checked = []

    class Watchful(Member):
        def choose(self):
            checked.extend(one.payoff == public_goods(one) for one in self.model.players)
            return super().choose()

    model = RhoModel(**IN_TURN | {"update": update}, player=Watchful, rule="random", rho=1)
    model.advance(2)
    assert checked == [True] * 2 * 25 * 25
    assert model.payoffs.tolist() == [public_goods(one) for one in model.players]


def test_play_may_read_attributes_and_the_update_may_change():
    class Clocked(Player):
        def play(self):
            self.payoff = getattr(self.model, "clock", 0)

        def choose(self):
            self.model.clock = getattr(self.model, "clock", 0) + 1
            assert self.neighbors[0].payoff == self.model.clock
            return self.strategy

    model = RhoModel(n=9, player=Clocked)
    model.update = "async"
    model.step()
    assert set(model.payoffs) == {9}


def test_an_override_that_adds_nothing_keeps_the_trajectory():
    class Same(Player):
        def play(self):
            super().play()

    setting = IN_TURN | {"n": 100, "S": 0.5, "T": 1.5, "generations": 5, "engine": "agents"}
    runs = [simulate(**setting, player=p) for p in (Player, Same, {Same: 0.5, Player: 0.5})]
    assert len({run.strategies.tobytes() for run in runs}) == 1


class Envious(Player):
    def play(self):
        self.payoff = self.strategy - self.neighbors[0].payoff


class Taxed(Member):
    def choose(self):
        self.payoff -= 1
        return self.strategy


class Missionary(Player):
    def choose(self):
        if self.index == self.model.draws.order()[-1]:
            self.model.players[self.index - 12].strategy = 0
        return self.strategy

    def advance(self):
        pass


@pytest.mark.parametrize(
    ("player", "cause"),
    [(Envious, "reads another"), (Taxed, "set outside"), (Missionary, "not its neighbour")],
)
def test_what_cannot_be_kept_fresh_is_refused_in_turns_only(player, cause):
    RhoModel(**IN_TURN | {"update": "sync"}, x0=1, player=player).step()
    with pytest.raises(InputError, match=cause):
        RhoModel(**IN_TURN | {"rng": 2}, x0=1, player=player).step()

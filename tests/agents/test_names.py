"""A user's own attribute or method with a name of the player's works, or is refused by name."""

import inspect

import pytest

from rhorule import InputError, Player, RhoModel, simulate

SMALL = {"n": 16, "degree": 4, "S": 0.3, "T": 1.4, "rng": 1, "generations": 4, "rho": 0.5}
NAMES = sorted(x for x in dir(RhoModel(n=9).players[0]) if x[0] != "_")
# A number under one of these names is what the model means by it too.
NUMBERS = {"payoff", "rho", "zealot", "next_strategy"}


def with_own(name, form):
    """A player that follows the ρ-rule, and checks that its own `name` is what it has set."""

    def choose(self):
        found = getattr(self, name)
        self.is_intact = (found(2) if form == "method" else found) == 7.5
        return Player.choose(self)

    def init(self, model):
        Player.__init__(self, model)
        setattr(self, name, 7.5)

    members = {
        "method": {name: lambda self, other: 5.5 + other},
        "class attribute": {name: 7.5},
        "in __init__": {"__init__": init},
        "in setup": {"setup": lambda self: setattr(self, name, 7.5)},
    }[form]
    return type("Mine", (Player,), {"choose": choose} | members)


@pytest.mark.parametrize("form", ["method", "class attribute", "in __init__", "in setup"])
def test_every_public_name(form):
    expected = simulate(**SMALL, engine="agents").cooperation.tolist()
    for name in NAMES:
        is_override = form in ("method", "class attribute") and name == "degree"
        if (form.startswith("in") and name in NUMBERS) or (is_override and form != "method"):
            continue
        try:
            run = simulate(player=with_own(name, form), **SMALL, engine="agents")
        except InputError as error:
            assert name in str(error)
        else:
            assert run.cooperation.tolist() == expected, name
            assert run.players["is_intact"].all(), name


class Walker(Player):
    def setup(self):
        self.slot, self.cell = 0.5, self.index

    def move(self, other):
        return other.cell % 2

    def choose(self):
        return self.move(self.random_neighbor()) if self.draw() < self.slot else super().choose()


def test_own_names_when_compiled():
    agents, fast = (simulate(player=Walker, **SMALL, engine=x) for x in ("agents", "fast"))
    assert fast.players.equals(agents.players)
    assert {"slot", "cell"} < set(fast.players)


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_a_step_that_sets_the_strategy_is_refused_and_one_that_leaves_it_does(engine):
    class Stubborn(Player):
        def __init__(self, model, converts=0):
            super().__init__(model)
            self.converts = converts

        def setup(self):
            self.strategy = 1

        def step(self):
            if self.converts:
                self.strategy = 0

    assert simulate(player=Stubborn, **SMALL, engine=engine).x_star == 1
    with pytest.raises(InputError, match="step sets self"):
        simulate(player=Stubborn, converts=1, **SMALL, engine=engine)


@pytest.mark.parametrize("engine", ["agents", "fast"])
def test_errors_name_the_way_out(engine, self_checks):
    class Learner(Player):
        def setup(self):
            self.draw = 0

        def choose(self):
            return self.draw() < 0.5

    class Boxed(Player):
        def choose(self):
            return self.cell.neighborhood

    with pytest.raises(InputError, match="Learner cannot have a 'draw'"):
        simulate(player=Learner, **SMALL, engine=engine)
    with pytest.raises(AttributeError, match="`neighbors`"):
        simulate(player=Boxed, **SMALL, engine=engine)


def test_the_released_names_can_still_be_read():
    model = RhoModel(n=16, rng=1, update="random-site", agent_reporters={"move": "move"})
    model.step()
    assert [x.move for x in model.players if model.switched[x.index]] == [
        *filter(None, model.moves)
    ]
    assert all(0 <= x.slot < 16 for x in model.players)
    assert inspect.getdoc(Player.move)

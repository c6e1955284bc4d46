"""Each container has one identity for the whole run, in Python and among compiled players."""

import copy
import pickle

import numpy as np
import pytest

from rhorule import FastRhoModel, InputError, Player, RhoModel, simulate, sweep
from rhorule.model.compiler import program
from rhorule.model.compiler.runtime import collector

SMALL = {"n": 16, "degree": 4, "S": 0.3, "T": 1.4}
ENGINES = ("agents", "fast")
STYLE = [1, 0]


class Grazer(Player):
    def setup(self):
        self.patch, self.style, self.eaten = self.model.grass[self.index], STYLE, 0

    def choose(self):
        self.eaten += self.patch[self.strategy] + self.model.yields[self.index]
        return self.style is STYLE and self.draw() < self.model.grass[self.index, 0]


class Seasonal:
    def __init__(self, **given):
        self.grass, self.yields = np.ones((16, 2)), dict.fromkeys(range(40), 1)
        super().__init__(**given)

    def step(self):
        super().step()
        self.grass *= 0.75
        self.yields[self.generation] = 0.5


class Meadow(Seasonal, RhoModel):
    pass


class FastMeadow(Seasonal, FastRhoModel):
    pass


def test_what_a_step_changes_reaches_the_players_in_every_realization(monkeypatch):
    translated = []
    monkeypatch.setattr(
        program, "translate", lambda *a, f=program.translate: translated.append(a) or f(*a)
    )
    agents, fast = (
        sweep(
            SMALL | {"player": Grazer},
            3,
            6,
            6,
            seed=1,
            model=x,
            model_reporters=["eaten"],
            workers=1,
        )
        for x in (Meadow, FastMeadow)
    )
    assert fast[["x_star", "eaten"]].equals(agents[["x_star", "eaten"]])
    assert fast["x_star"].min() > 0.4
    assert len(translated) <= 2  # the second time since the dict has come to hold a float


@pytest.mark.parametrize("hand_over", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_shares_with_its_own_model(hand_over):
    agents, fast = (kind(player=Grazer, rng=1, **SMALL) for kind in (Meadow, FastMeadow))
    with pytest.warns(UserWarning, match="patch and grass share memory"):
        hand_over(agents)
    agents.step()
    fast.step()
    twin = hand_over(fast)
    for _ in range(2):
        agents.step()
        twin.step()
    for name in ("eaten", "patch"):
        assert np.array_equal(twin.player_values(name), agents.player_values(name))
    assert fast.player_values("patch").max() == 0.75


def test_a_checkpoint_keeps_what_is_shared():
    class Store(dict):
        load = dict.get

        def save(self, position, content):
            self[position] = content

    def interrupt(generation):
        if generation == 3:
            raise KeyboardInterrupt

    setting, store = SMALL | {"player": Grazer, "generations": 6, "rng": 1}, Store()
    with pytest.raises(KeyboardInterrupt):
        simulate(model=FastMeadow, checkpoints=store, progress=interrupt, **setting)
    reached = []
    resumed = simulate(model=FastMeadow, checkpoints=store, progress=reached.append, **setting)
    assert min(reached) >= 3
    assert resumed.players.equals(simulate(model=Meadow, **setting).players)


def test_a_program_keeps_no_table_of_an_earlier_run(load):
    names = load("class Mine(Player):\n def play(self): self.payoff = TABLE[self.strategy][0]")
    for engine in ("fast", "fast", "agents"):
        names["TABLE"] = [[2.0], [3.0]]
        run = simulate(player=names["Mine"], x0=1, generations=1, engine=engine, **SMALL)
        assert set(run.players["payoff"]) == {3.0}
        names["TABLE"][1][0] = 9.0


class Aliased(Player):
    def __init__(self, model):
        super().__init__(model)
        self.table, self.chain, self.first_rho = [[0], [0]], None, self.rho
        self.row = self.table[1]

    def choose(self):
        self.row[0] += self.rho - self.first_rho + 0.5
        self.best = link = max(self.table)[0]
        self.chain = link = [self.payoff, self.chain]
        while link is not None:
            self.best, link = self.best + link[0], link[1]
        return self.random_neighbor().strategy


def test_a_program_that_takes_over_knows_aliases_and_deep_nests():
    found = []
    for kind in (RhoModel, FastRhoModel):
        model = kind(player=Aliased, rho=0.25, rng=1, **SMALL)
        model.advance(11)
        model.rho = 0.75
        model.step()
        model = copy.deepcopy(model)
        model.step()
        found.append(model.player_values("best"))
    assert np.array_equal(*found)


def test_garbage_is_collected_within_a_generation(monkeypatch):
    class Surveyor(Player):
        def choose(self):
            self.seen = [other.payoff for other in self.model.players][self.index :][:1]
            return self.strategy

    monkeypatch.setattr(collector, "_LEAST_GARBAGE", 10_000)
    monkeypatch.setattr(collector, "memory_available", lambda: 64 * 100_000)
    model = FastRhoModel(player=Surveyor, n=900, rng=1)
    model.step()  # which allocates some three million words
    assert np.array_equal(model.player_values("seen")[:, 0], model.payoffs)


class Trampler(Grazer):
    def choose(self):
        self.patch[:1] *= 0.5
        return super().choose()


def test_players_change_the_models_array_through_their_rows():
    agents, fast = (kind(player=Trampler, rng=1, **SMALL) for kind in (Meadow, FastMeadow))
    for _ in range(3):
        agents.step()
        fast.step()
    assert np.array_equal(fast.grass, agents.grass) and fast.grass[0, 0] == 0.375**3
    assert np.array_equal(fast.player_values("eaten"), agents.player_values("eaten"))


def test_players_cannot_change_what_all_share():
    commons = np.ones((16, 2))

    class Commoner(Trampler):
        def setup(self):
            super().setup()
            self.patch = commons[self.index]

    with pytest.raises(InputError, match=r"line .*all players share"):
        simulate(model=FastMeadow, player=Commoner, generations=1, **SMALL)

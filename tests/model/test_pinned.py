"""A seed keeps its trajectory in every release. If one of these fails, mend the code."""

import hashlib

import pytest

from rhorule import Player, game, simulate
from rhorule.model.draws import realization_seed

# The setting, then the final number of cooperators and a digest of who they are.
PINNED = [
    ({}, 8, "a332b2bafb3d"),
    ({"degree": 4, "rule": "moran"}, 40, "9f0052baa26c"),
    ({"update": "async", "rule": "fermi"}, 53, "309303a9eb53"),
    ({"update": "random-site", "rule": "multiple_replicator"}, 38, "22cdd2ba2383"),
    ({"network": "barabasi-albert", "rule": "random", "rho": 0.1}, 27, "59d73259876c"),
    ({"network": "barabasi-albert", "update": "async"}, 383, "fa4306a8faa1"),
    (
        {"mutation": 0.01, "zealots": 0.05, "self_play": True, "average_payoffs": True},
        152,
        "4ee28744e0d1",
    ),
]
both_engines = pytest.mark.parametrize(
    "engine", ["agents", pytest.param("fast", marks=pytest.mark.matrix)]
)


@both_engines
@pytest.mark.parametrize(("setting", "cooperators", "digest"), PINNED)
def test_trajectories(setting, cooperators, digest, engine):
    run = simulate(n=400, S=0.2, T=1.6, generations=12, rng=2009, engine=engine, **setting)
    assert run.strategies.sum() == cooperators
    assert hashlib.sha256(bytes(run.strategies.tolist())).hexdigest()[:12] == digest


class Heir(Player):
    inherited = ("ancestor",)

    def setup(self):
        self.ancestor = self.index


@game(strategies=("A", "B", "C", "D"))
def coordination():
    return [[int(own == other) for other in range(4)] for own in range(4)]


# The setting, the column that shows the draw, and a digest of that column in release 0.2.0.
FURTHER_DRAWS = {
    "role models among equals": ({"rho": 0}, "ancestor", "053fc48cba01"),
    "role models by weight": ({"rho": 1}, "ancestor", "893039f15f25"),
    "ties": ({"rho": 0}, "strategy", "e4b02c83c422"),
    "mutants": ({"rho": 1, "mutation": 0.1}, "strategy", "b9105e70f2e2"),
}


@both_engines
@pytest.mark.parametrize(("setting", "column", "digest"), FURTHER_DRAWS.values(), ids=FURTHER_DRAWS)
def test_the_draws_of_role_models_ties_and_mutants(setting, column, digest, engine):
    setting = setting | {
        "player": Heir,
        "game": coordination,
        "rule": "moran",
        "n": 144,
        "degree": 4,
    }
    run = simulate(generations=5, rng=2009, engine=engine, **setting)
    assert hashlib.sha256(bytes(run.players[column].tolist())).hexdigest()[:12] == digest


def test_realizations_seeds():
    assert [realization_seed(1, r) for r in range(3)] == [1, 179138927776580, 179138927776581]

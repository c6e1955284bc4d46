"""The kernel for three strategies and for groups gives the agents' strategies."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rhorule import Parameters, RhoModel, game, simulate
from rhorule.model.fast.core.tables import odds_of
from rhorule.model.fast.lattice import config_tables, many_strategies
from rhorule.model.fast.lattice.many_strategies import table_kernel_for
from rhorule.model.start import make_start


@game(strategies=("a", "b", "c"))
def any_table(digits=0, step=1.0):
    """With entries of 0, 1 or 2 steps, the two other strategies often tie."""
    return np.array([int(digits) // 3**k % 3 * step for k in range(9)]).reshape(3, 3).tolist()


@game(strategies=("D", "C"), groups=True)
def threshold(strategy, counts, least=2, cost=0.25):
    return (counts[1] >= least) - cost * strategy


@game(strategies=("D", "C"), groups=True)
def two_slopes(strategy, counts, slope=0.5):
    return (slope if strategy else 0.25) * counts[1] - strategy


def game_of(name, **values):
    return st.fixed_dictionaries({"game": st.just(name), **values})


games = st.one_of(
    game_of("loners", b=st.floats(1, 2), self_play=st.booleans()),
    game_of(any_table, digits=st.integers(0, 3**9 - 1), step=st.sampled_from([1, -0.1, 2**0.5])),
    game_of("public-goods", r=st.sampled_from([3, 4.1, 4.5, 5, 7])),
    game_of(threshold, least=st.integers(1, 5)),
    game_of(two_slopes, slope=st.sampled_from([0.25, 0.4, 0.5])),
)
rules = st.sampled_from(["replicator", "fermi", "random"])
mixes = st.fixed_dictionaries({"rule": rules, "rho": st.sampled_from([0, 0.3, 0.8, 1])})
mixes |= st.fixed_dictionaries({"primary": rules, "rho": st.just(0)})
others = st.fixed_dictionaries(
    {
        "n": st.sampled_from([3, 4, 5, 7, 9, 12]).map(lambda side: side * side),
        "degree": st.sampled_from([4, 8]),
        "update": st.sampled_from(["sync", "async", "random-site"]),
        "noise": st.sampled_from([1e-9, 0.1, 0.5]),
        "zealots": st.sampled_from([0, 0.2]),
        "average_payoffs": st.booleans(),
    }
)


def check(setting, seed, generations):
    parameters, model = Parameters(**setting), RhoModel(**setting, rng=seed)
    start = make_start(parameters, seed)
    kernel, strategies = table_kernel_for(parameters, start), start.strategies.astype(np.int8)
    kinds = len(parameters.strategies)
    for done in range(0, generations, 2):
        counts = np.zeros((2, kinds), dtype=np.int64)
        for row in counts[: kernel.play(strategies, done, counts)[0]]:
            model.step()
            assert row.tolist() == np.bincount(model.strategies, minlength=kinds).tolist()
        assert strategies.tolist() == model.strategies.tolist()


@settings(max_examples=120)
@given(games, mixes, others, st.integers(0, 2**63 - 1))
def test_it_plays_as_the_agents_do(game, mix, other, seed):
    check(game | mix | other, seed, 6)


@pytest.mark.parametrize("update", ["async", "random-site"])
@pytest.mark.parametrize("game", [{"game": "loners"}, {"game": "public-goods", "r": 6}])
def test_visits_that_are_far_apart_are_tested_ahead(game, update):
    check(game | {"update": update, "n": 900, "rho": 0.7, "rule": "fermi", "noise": 2}, 3, 4)


@settings(max_examples=60)
@given(games, mixes, others, st.integers(0, 99))
def test_skipping_the_rest_of_a_frozen_run_changes_nothing(game, mix, other, seed):
    parameters, found = Parameters(**game | mix | other), []
    for updates_a_call in (1, 10**6):
        start = make_start(parameters, seed)
        strategies = start.strategies.astype(np.int8)
        counts = np.zeros((300, len(parameters.strategies)), dtype=np.int64)
        with patch.object(many_strategies, "_UPDATES_A_CALL", updates_a_call):
            progress = table_kernel_for(parameters, start).play(strategies, 0, counts)
        found.append((progress, counts.tolist(), strategies.tolist()))
    assert found[0] == found[1]


@pytest.mark.parametrize("update", ["sync", "random-site"])
@pytest.mark.parametrize("game", [{"game": "loners", "b": 1.2}, {"game": "public-goods", "r": 4.1}])
def test_whole_runs(game, update):
    for seed in range(4):
        setting = game | {"update": update, "n": 49, "degree": 4, "rho": seed / 3, "rng": seed}
        one, other = (simulate(**setting, generations=30, engine=x) for x in ("agents", "fast"))
        assert (one.shares, one.ending, one.ended_at) == (
            other.shares,
            other.ending,
            other.ended_at,
        )
        assert one.players.equals(other.players) and one.series.equals(other.series)


@given(
    st.sampled_from(["fermi", "replicator", "random"]),
    st.lists(st.integers(-8, 8).map(lambda x: x / 4) | st.floats(-2, 2), min_size=2, max_size=6),
    st.sampled_from([1e-60, 0.1, 0.25 / np.log(3), 1e9, 1e60]),
)
def test_the_limits_decide_only_what_the_exact_odds_do(rule, payoffs, noise):
    payoffs = np.array(payoffs)
    limits, doubt = config_tables._limits(rule, payoffs, 4.0, noise)
    rivals = ~np.eye(len(payoffs), dtype=bool)
    odds = odds_of(rule, payoffs, np.arange(len(payoffs)), 4.0, noise)[rivals]
    limits = np.broadcast_to(limits, rivals.shape)[rivals].astype(np.int64)
    assert ((limits - doubt) * 2**45 <= odds).all() and (odds <= (limits + 1) * 2**45).all()

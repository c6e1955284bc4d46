"""A `FastRhoModel` is pickled as its plain state, and the pickles of version 0.2.0 still open."""

import copy
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from rhorule import FastRhoModel, Player, RhoModel
from rhorule.model.fast.old_pickles import plain_state_of

FIXTURES = Path(__file__).parents[2] / "fixtures"
BUSY = {"n": 36, "S": 0.4, "T": 1.6, "rng": 1}


def assert_alike(model, other, names=("strategy", "payoff", "rho")):
    for name in names:
        assert np.array_equal(model.player_values(name), other.player_values(name)), name
    assert np.array_equal(model.moves, other.moves)


@pytest.mark.parametrize(
    "name",
    [
        *("agents", "compiled", "containers", "three_strategies"),
        *("kernel", "async_stencil", "frontier", "sequential", "complete"),
    ],
)
def test_a_model_that_was_pickled_by_version_0_2_0_goes_on(name, monkeypatch):
    monkeypatch.syspath_prepend(FIXTURES)
    content = (FIXTURES / f"model_v2_{name}.pickle").read_bytes()
    model, copied = pickle.loads(content), pickle.loads(pickle.dumps(pickle.loads(content)))
    fresh = RhoModel(rng=model.seed, **model.parameters.as_keywords())
    for generations in (3, 4):
        fresh.advance(generations)
        for loaded in (model, copied):
            if loaded.generation < fresh.generation:
                loaded.advance(generations)
            assert_alike(loaded, fresh)
    if name == "containers":
        assert_alike(model, fresh, ("memory", "totals", "friend", "mood", "seen"))


def test_the_state_of_a_rule_in_plain_numba_that_version_0_2_0_pickled(monkeypatch):
    """That took cloudpickle. The model is not played on, since it would compile a kernel anew."""
    monkeypatch.syspath_prepend(FIXTURES)
    model = pickle.loads((FIXTURES / "model_v2_numba_rule.pickle").read_bytes())
    state = plain_state_of(model._kernel)
    fresh = RhoModel(rng=model.seed, **model.parameters.as_keywords())
    fresh.advance(model.generation)
    assert np.array_equal(state["strategies"], fresh.strategies)
    assert np.array_equal(state["moves"] * model.switched, fresh.moves)


class Counter(Player):
    def setup(self):
        self.wins = 0

    def choose(self):
        self.wins += self.payoff > 4
        return super().choose()


class WithOwnState(FastRhoModel):
    def __getstate__(self):
        return dict(vars(self))

    def __setstate__(self, state):
        vars(self).update(state)


@pytest.mark.parametrize("kind", [FastRhoModel, WithOwnState])
@pytest.mark.parametrize(
    "setting",
    [{}, {"network": "barabasi-albert"}, {"player": {Counter: 0.5, Player: 0.5}}],
    ids=["stencil", "frontier", "compiled"],
)
def test_a_copy_names_no_engine_and_goes_on_after_a_new_seed(kind, setting):
    model, agents = kind(**BUSY | setting), RhoModel(**BUSY | setting)
    for one in (model, agents):
        one.advance(2)
        one.reset_rng(5)
    content = pickle.dumps(model)
    assert not re.search(rb"numba|rhorule\.model\.(fast|native)\.", content)
    twins = [pickle.loads(content), copy.deepcopy(model), model]
    for twin in twins:
        assert_alike(twin, agents)
    for one in (*twins, agents):
        one.advance(3)
    for twin in twins:
        assert_alike(twin, agents)

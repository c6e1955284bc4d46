"""What a Mesa user writes on a model takes effect, or is refused with the cause."""

import copy
import pickle
import re
from functools import cache

import mesa
import networkx as nx
import numpy as np
import pytest

from rhorule import FastRhoModel, InputError, Parameters, Player, RhoModel, game, rule, simulate
from rhorule.agents import rules
from rhorule.errors import say_once
from rhorule.model.parameters import SPECS
from rhorule.model.runs import run_batch

SMALL = {"n": 36, "S": 0.3, "T": 1.4, "rng": 1}
DILEMMA = {"game": "weak-dilemma", "n": 64, "x0": 0.8, "rng": 1}
BASES = pytest.mark.parametrize("base", [RhoModel, FastRhoModel])
CLOCK = [name for name in ("steps", "time") if hasattr(mesa.Model(rng=0), name)]


@pytest.fixture(autouse=True)
def _fresh_notices():
    say_once.cache_clear()


def stepped(model, steps=8):
    for _ in range(steps):
        model.step()
    return model


def course(model, steps=8):
    return stepped(model, steps).datacollector.model_vars["cooperation"]


@pytest.mark.parametrize("name", CLOCK)
def test_players_read_the_clock_as_when_stepped_by_hand(name):
    class Third(Player):
        def choose(self):
            return int(getattr(self.model, name) % 3 == 0)

    by_hand = course(RhoModel(player=Third, **SMALL), 6)
    assert by_hand[1:] == [0, 0, 1, 0, 0, 1]
    run = simulate(player=Third, engine="agents", generations=6, **SMALL)
    assert run.cooperation.tolist() == by_hand
    model = RhoModel(player=Third, **SMALL)
    model.advance(3)
    assert model.cooperation == 1


@BASES
def test_advance_moves_the_clock_where_it_stands_for_steps(base):
    model = base(**SMALL)
    model.advance(5)
    stepped(model, 2).advance()
    assert {getattr(model, name) for name in (*CLOCK, "generation")} == {8}

    class Settled(base):
        def __init__(self, **kwargs):
            super().__init__(**kwargs)
            self.advance(5)

    model = stepped(Settled(**SMALL), 2)
    assert (model.steps, model.generation) == (2, 7)


@BASES
@pytest.mark.skipif(not hasattr(mesa.Model, "schedule_event"), reason="needs Mesa 3.5")
def test_events_happen_during_advance(base):
    model, seen = base(**SMALL), []

    def note():
        seen.append(model.generation)
        model.advance()

    model.schedule_event(note, at=2.5)
    model.advance(4)
    assert (seen, model.steps, model.time, model.generation) == ([2], 4, 4, 5)


def test_a_model_goes_on_after_a_players_error():
    class Once(Player):
        def choose(self):
            return int(1 / (self.model.generation - 1) > 0)

    model = RhoModel(player=Once, **SMALL)
    with pytest.raises(ZeroDivisionError):
        model.advance()
    model.advance()
    assert (model.steps, model.cooperation) == (2, 1)


def shuffled(model):
    model.agents.shuffle_do("step")


def staged(model):
    model.agents.do("step")
    model.agents.do("advance")


def looped(model):
    for player in model.players:
        player.step()
        player.advance()


@pytest.mark.parametrize("step", [shuffled, staged, looped, lambda model: None])
def test_a_step_that_plays_no_generation_is_refused(step):
    kind = type("Tutorial", (RhoModel,), {"step": step})
    for play in (kind(**SMALL).step, lambda: simulate(model=kind, generations=3, **SMALL)):
        with pytest.raises(InputError, match=r"Tutorial\.step plays no .* super\(\)\.step\(\)"):
            play()


@BASES
def test_a_step_may_pause_but_not_for_the_whole_run(base):
    class Pausing(base):
        def step(self):
            if self.steps % 2 == 0:
                super().step()

    run = simulate(model=Pausing, generations=4, model_reporters=["switches"], **SMALL)
    assert run.cooperation[::2].tolist() == course(base(**SMALL), 2)
    assert run.series.switches[2] > 0 == run.series.switches[3]
    with pytest.raises(InputError, match="plays no generation"):
        simulate(model=Pausing, generations=1, **SMALL)


@pytest.mark.parametrize("first", [False, True])
def test_switches_include_what_a_step_does_to_the_strategies(first):
    class Shock(RhoModel):
        def step(self):
            if not first:
                super().step()
            for player in self.players if self.steps == 3 else ():
                player.strategy = 0
            if first:
                super().step()

    series = simulate(model=Shock, generations=4, model_reporters=["switches"], **SMALL).series
    model = stepped(Shock(**SMALL), 3)
    assert model.switches == series.switches[3] == round(36 * series.cooperation[2]) > 0
    assert series.switches[4] == 0
    assert np.count_nonzero(model.moves) < model.switches


@pytest.mark.parametrize("name", ["agents", "agents_by_type", "agent_types", "players"])
def test_the_fast_model_has_no_players_to_count(name):
    with pytest.raises(InputError, match=rf"model\.{name} .* model\.player_values"):
        getattr(FastRhoModel(**SMALL), name)


def test_the_fast_model_may_have_other_agents_and_get_them_late():
    class Visitor(mesa.Agent):
        pass

    class Visited(FastRhoModel):
        def step(self):
            self.agents.do("step")
            if self.generation == 2:
                Visitor(self)
            super().step()

    model = Visited(model_reporters={"count": lambda model: len(model.agents)}, **SMALL)
    assert stepped(model, 3).datacollector.model_vars["count"] == [0, 0, 0, 1]
    plain = FastRhoModel(**SMALL)
    visitor = Visitor(plain)
    assert list(plain.agents) == [visitor] and plain.agent_types == [Visitor]


def changed_at(base, generation, **changes):
    model = stepped(base(**DILEMMA), generation)
    model.change(**changes)
    return course(model, 8 - generation)


@BASES
@pytest.mark.parametrize("changes", [{"b": 1.9}, {"game": "donation", "r": 0.7}])
def test_assigning_a_game_or_its_parameter_calls_change(base, changes):
    class Assigns(base):
        def step(self):
            for name, value in changes.items() if self.generation >= 2 else ():
                setattr(self, name, value)
            super().step()

    model = Assigns(**DILEMMA)
    assert model.b == 1.2
    assert course(model) == changed_at(base, 2, **changes) != course(base(**DILEMMA))
    assert hasattr(model, "b") == ("b" in changes)
    with pytest.raises(InputError, match="'text'"):
        setattr(model, list(changes)[-1], "text")


@rule
def fixed(player, choice=0):
    return choice


class Patient(Player):
    def __init__(self, model, patience=3):
        super().__init__(model)
        self.patience = 2 * patience


def ring(seed, size=9):
    return nx.cycle_graph(size)


def test_the_parameters_of_rules_players_and_networks():
    made = RhoModel(rule=fixed, rho=1, player=Patient, network=ring, rng=1)
    for model in (copy.deepcopy(made), pickle.loads(pickle.dumps(made)), made):
        model.choice, model.patience, model.size = 1, 3, 9
        assert stepped(model, 1).cooperation == 1
        for name in ("patience", "size"):
            with pytest.raises(InputError, match=name):
                setattr(model, name, 5)
        assert (model.choice, model.patience, model.size) == (1, 3, 9)


def test_a_reporter_by_name_prefers_the_players_attribute_to_a_parameter():
    setting = DILEMMA | {"player": Patient, "engine": "agents", "generations": 2}
    assert simulate(**setting, model_reporters=["patience", "b"]).reports.items() >= {
        ("patience", 6),
        ("b", 1.2),
    }
    with pytest.raises(InputError, match=r"a reporter sets model\.b"):
        simulate(**setting, model_reporters={"x": lambda model: setattr(model, "b", 2) or 0})


def test_a_model_pickled_without_its_parameters_attributes_gets_them():
    model = RhoModel(**DILEMMA)
    del vars(model)["b"], vars(model)["_linked"]
    model = stepped(pickle.loads(pickle.dumps(model)), 2)
    model.b += 0.7
    assert course(model, 6) == changed_at(RhoModel, 2, b=1.9)


class Raising(RhoModel):
    def step(self):
        self.b += 0.25
        super().step()


class PassedOn(Raising):
    def __init__(self, b=1.2, **kwargs):
        self.b = b
        super().__init__(b=b, **kwargs)


class Changed(Raising):
    def __init__(self, **kwargs):
        super().__init__(**kwargs | {"b": 1.7})
        self.b = 1.2
        self.change(b=self.b)


class Declared(Raising):
    b = 0


class Kept(Raising):
    def __init__(self, b=1.2, **kwargs):
        super().__init__(**kwargs)
        self.b = b


class Constant(RhoModel):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        self.b = 3

    def step(self):
        self.total = self.b * self.generation
        super().step()


class Doubtful(Raising):
    def __init__(self, **kwargs):
        super().__init__(**kwargs)
        self.b = 1.5


def test_an_attribute_that_is_passed_on_is_the_parameter():
    for kind in (PassedOn, Changed):
        model = kind(**DILEMMA)
        assert stepped(model, 1).parameters.T == 1.45
        model.b = 1.6
        assert stepped(model, 1).parameters.T == model.b == 1.85


@pytest.mark.parametrize(("kind", "value"), [(Declared, 2), (Kept, 3.2), (Constant, 3)])
def test_a_subclass_keeps_its_own_attribute_of_a_parameters_name(kind, value, caplog):
    model = kind(**DILEMMA)
    assert course(model) == course(RhoModel(**DILEMMA)) and model.b == value
    assert "b is your own attribute, and has no effect" in caplog.text


def test_an_attribute_that_may_be_either_is_refused():
    with pytest.raises(InputError, match=r"own b, which differs from the parameter b=1\.2"):
        Doubtful(**DILEMMA).step()


def test_a_table_warns_of_a_games_parameter_that_the_class_replaces(caplog):
    class Fixing(RhoModel):
        def __init__(self, **kwargs):
            super().__init__(**kwargs | {"b": 1.9})

    list(run_batch([Parameters(model=Fixing, game="weak-dilemma", b=1.1, n=9)], 1, 1, 1))
    assert "Fixing sets b itself" in caplog.text


@BASES
def test_a_class_attribute_may_supply_a_parameter(base):
    class Hot(base):
        T = 1.4

        def __init__(self):
            super().__init__(**SMALL | {"T": self.T})

    model = stepped(Hot(), 1)
    model.T = 1.9
    assert model.T == model.parameters.T == 1.9


def test_an_assigned_rule_outlasts_other_changes():
    model = RhoModel(**SMALL)
    model.primary_rule = rules.RULES["random"]
    model.T = 1.4
    assert course(model) == course(RhoModel(primary="random", **SMALL))
    model.primary = "moran"
    assert model.primary_rule is rules.RULES["moran"]


@pytest.mark.parametrize(
    ("names", "warns"),
    [("CD", True), (("cooperate", "cheat"), True), ("DLC", True), ("DC", False), ("ABC", False)],
)
def test_a_game_that_does_not_list_its_cooperators_second_warns(names, warns, caplog):
    Parameters(game=game(lambda: np.eye(len(names)), strategies=tuple(names)))
    assert (f"x* and `cooperation` are the share of {names[1]}," in caplog.text) == warns


def test_the_shares_can_be_tried_without_a_model_as_mesa_3_4_does():
    assert np.isnan(RhoModel(**DILEMMA).datacollector.model_reporters["share_C"]())


def with_own(base, name, form, value):
    """A subclass with something unrelated under that name."""

    class Own(base):
        def __init__(self, **kwargs):
            if form == "before":
                setattr(self, name, value)
            super().__init__(**kwargs)
            if form == "after":
                setattr(self, name, value)

        def step(self):
            if name == "change":
                self.T = 1.4
            super().step()

    if form == "class":
        setattr(Own, name, value)
    return Own


@cache
def undisturbed():
    return simulate(**NAMED_RUN, engine="agents")


def own_method(self):
    return "mine"


NAMED_RUN = SMALL | {"n": 9, "generations": 1}
OWN_VALUES = [(form, x) for form in ("class", "before", "after") for x in (7, ["mine"])]
OWN_VALUES += [("class", own_method), ("class", property(own_method))]


@BASES
def test_a_users_own_of_any_public_name_works_or_is_refused_by_name(base):
    public = {*dir(RhoModel(n=9)), *dir(FastRhoModel(n=9))}
    for name in sorted(name for name in public if name[0] != "_"):
        for form, value in OWN_VALUES:
            kind, case, made = with_own(base, name, form, value), (name, form, value), []
            reporters = {"x": lambda model, made=made: made.append(model) or 0}
            try:
                run = simulate(model=kind, **NAMED_RUN, model_reporters=reporters)
            except Exception as error:
                is_mesas_refusal = name == "agents" and isinstance(error, AttributeError)
                assert isinstance(error, InputError) or is_mesas_refusal, (case, error)
                assert re.search(rf"\b{name}\b", str(error)), (case, error)
                continue
            if form == "after" and value == 7 and name in (*SPECS, *CLOCK, "agent_id_counter"):
                assert getattr(made[0], name) >= 7, case  # it has taken effect
                continue
            found = getattr(made[0], name)
            expected = value if isinstance(value, int | list) else "mine"
            assert (found() if value is own_method else found) == expected, case
            assert (run.attributes["payoff"] == undisturbed().attributes["payoff"]).all(), case
            assert run.cooperation.tolist() == undisturbed().cooperation.tolist(), case


@BASES
def test_overriding_and_storing_arguments_again_are_allowed(base):
    calls = []

    class Careful(base):
        datacollector = None
        running = True

        def __init__(self, seed=None, **kwargs):
            self.seed = seed
            super().__init__(rng=seed, **kwargs)
            self.seed, self.generation, self.rng = seed, 0, np.random.default_rng(seed)

        def advance(self):
            self.T = 1.5
            super().advance()

        def change(self, **changes):
            calls.append("change")
            super().change(**changes)

        def release(self):
            calls.append("release")
            super().release()

        @property
        def frozen(self):
            return not np.ptp(self.strategies)

    assert simulate(model=Careful, n=9, x0=1, generations=5, rng=1).ending == "all C"
    assert calls == ["change", "release"]
    assert isinstance(Careful(n=9).seed, int)

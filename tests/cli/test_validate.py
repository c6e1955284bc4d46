import re
from pathlib import Path

import numpy as np
import pytest

from rhorule import Player
from rhorule.agents import rules
from rhorule.analysis import validation
from rhorule.cli import main
from rhorule.model.fast import batches, cycles
from rhorule.model.fast.compiled_engine import CompiledEngine
from rhorule.model.fast.kernel_engine import FrontierEngine, KernelEngine, Realization
from rhorule.model.fast.lattice import config_tables
from rhorule.model.fast.sampling import Sampler

TEACHERS = Path(__file__).parents[2] / "examples" / "teachers.py"
SYNC = "--update sync --network lattice --n 36"


@pytest.mark.matrix
def test_the_whole_matrix_agrees(capsys, monkeypatch):
    monkeypatch.setattr(validation, "GAMES", [validation.GAMES[k] for k in (1, 3, 4)])
    assert main(["validate", "--generations", "5", "--n", "25"]) == 0
    out = capsys.readouterr().out
    assert out.count("same") == 120
    assert "120 of 120 cases" in out and "best_response" in out and "complete" in out


def test_a_mismatch_is_located(capsys, monkeypatch):
    def faulty(player):
        wrong = (player.model.generation, player.index) == (3, 17)
        return rules.unconditional_imitation(player) ^ wrong

    monkeypatch.setitem(rules.RULES, "unconditional_imitation", faulty)
    line = "validate --rule replicator --update sync --network lattice --rho 0"
    assert main(line.split()) == 1
    out = capsys.readouterr().out
    assert re.search(r"replicator +sync +DIFFERS", out)
    assert "first difference at generation 3, player 17" in out


def plant(monkeypatch, owner, name, spoil):
    """Let `spoil` change what a function returns."""
    sound = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *x, **named: spoil(sound(*x, **named), *x))


def differences(capsys, flags):
    """What `validate` says of a fault that only whole runs show."""
    assert main(["validate", *flags.split()]) == 1
    out = capsys.readouterr().out
    assert "DIFFERS" in out and "first difference" not in out
    return out


def test_a_fault_in_the_tables_of_a_wider_game(capsys, monkeypatch):
    plant(monkeypatch, config_tables, "_chances", lambda chances, *_: chances / 2)
    flags = "--game loners --rule fermi --rho 1 --update async --degree 4 --n 36 --generations 5"
    assert "at generation 1 is" in differences(capsys, flags)


def test_a_fault_in_skipped_cycles(capsys, monkeypatch):
    repeat = cycles.repeat
    monkeypatch.setattr(cycles, "repeat", lambda account, counts: repeat(account, counts[::-1]))
    flags = f"--rule best_response --rho 1 --S 0.5 --T 1.55 {SYNC}"
    assert "100 generations, cooperation at generation 25" in differences(capsys, flags)


def test_a_fault_in_a_kernel_that_only_large_jobs_get(capsys, monkeypatch):
    monkeypatch.setattr(FrontierEngine, "frozen", lambda engine, lane: False)
    flags = "--rule replicator --update sync --network barabasi-albert --n 36 --S -1 --T 2 --rho 1"
    out = differences(capsys, flags)
    assert "ending is 'all D' on the agents and 'active' on the fast engine (frontier)" in out


def other_rho(state, *_):
    return state._replace(attributes=lambda: state.attributes() | {"rho": np.zeros(36)})


def other_type(state, *_):
    return state._replace(attributes=lambda: state.attributes() | {"zealot": np.zeros(36)})


def nothing_more(state, *_):
    return state._replace(attributes=dict)


def one_more_sample(result, *_):
    return result[0], result[1] + 1


@pytest.mark.parametrize(
    ("owner", "name", "spoil", "told"),
    [
        (Realization, "final_state", other_rho, "rho at player 0 is 0.5 on the agents and 0.0"),
        (Realization, "final_state", other_type, "zealot is of type bool on the agents"),
        (Realization, "final_state", nothing_more, "rho is there on the agents and missing"),
        (Sampler, "advance", one_more_sample, "mean_payoff at generation 1"),
        (KernelEngine, "frozen", lambda *_: True, "ending is 'active' on the agents and 'frozen'"),
    ],
)
def test_a_fault_in_what_a_run_tells(owner, name, spoil, told, capsys, monkeypatch):
    plant(monkeypatch, owner, name, spoil)
    flags = f"--rule replicator --rho 0.5 --S 0.5 --T 1.55 --generations 3 {SYNC}"
    assert told in differences(capsys, flags)


@pytest.mark.parametrize(
    ("count", "told"), [("_window_total", "x_star is"), ("last_switch", "ended_at is")]
)
def test_a_fault_in_the_totals(count, told, capsys, monkeypatch):
    def miscount(result, engine, group, *_):
        vars(group[0].recorder)[count] += 1

    plant(monkeypatch, batches, "_play_epoch", miscount)
    assert told in differences(capsys, f"--rule replicator --rho 1 --S -1 --T 2 {SYNC}")


def test_a_fault_in_compiled_players_that_nobody_watches(capsys, monkeypatch):
    def spoil(attributes, engine):
        return attributes | {"is_teacher": ~attributes["is_teacher"]}

    plant(monkeypatch, CompiledEngine, "attributes", spoil)
    flags = f"--player {TEACHERS}:Pupil --update random-site --degree 4 --n 36 --generations 2"
    assert "is_teacher at player 0" in differences(capsys, flags)


class Picky(Player):
    def random_neighbor(self):
        return self.neighbors[0]


class Stubborn(Player):
    def secondary_rule(self):
        return self.strategy


@pytest.fixture
def listed(monkeypatch):
    """The cases that `validate` would compare."""
    monkeypatch.setattr(validation, "first_mismatch", lambda *_: None)
    monkeypatch.setattr(validation, "first_difference", lambda *_: None)
    return lambda **fixed: list(validation.validate(1, 2, update="sync", **fixed))


@pytest.mark.parametrize(("player", "count"), [(Picky, 6), (Stubborn, 1)])
def test_a_class_meets_every_rule_if_it_calls_on_one(player, count, listed):
    assert len({case.rule for case in listed(player=player, degree=4, n=9)}) == count


@pytest.mark.parametrize(
    ("fixed", "fits"),
    [({"n": 2500}, True), ({"rho": [0.5] * 144}, False), ({"zealots": [99]}, False)],
)
def test_the_complete_network_stays_small(fixed, fits, listed):
    networks = [case.network for case in listed(rule="fermi", **fixed)]
    assert ("complete" in networks) == fits and len(networks) == 5 + fits

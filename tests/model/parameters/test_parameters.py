import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rhorule import FastRhoModel, InputError, Parameters, Player, RhoModel, simulate
from rhorule.model.parameters import SPECS, check_length, from_text

BAD = [
    ({"rho": 1.5}, r"rho=1.5 is outside \[0, 1\]"),
    ({"rho": -0.1}, "outside"),
    ({"rho": float("nan")}, "rho=nan is not a finite number"),
    ({"T": float("inf")}, "T=inf is not a finite"),
    ({"S": "half"}, "S='half' is not a number"),
    ({"S": True}, "not a number"),
    ({"S": 10**400}, "outside"),
    ({"x0": 2}, "x0=2 is outside"),
    ({"noise": 0}, "above 0"),
    ({"n": 1000}, "n=1000 is not a square; a lattice needs one, such as 961 or 1024"),
    ({"n": 4}, "too small for a lattice with distinct neighbours"),
    ({"n": 99.5}, "not a whole number"),
    ({"n": 10**12}, "too large"),
    ({"degree": 6}, "use 4 or 8"),
    ({"network": "barabasi-albert", "degree": 7}, "degree=7 is odd"),
    ({"network": "barabasi-albert", "n": 4}, "too small"),
    ({"network": "random-regular", "n": 9, "degree": 3}, "both odd"),
    ({"network": "complete", "game": "loners", "n": 10**6}, "GB of memory"),
    ({"network": "latice"}, "did you mean 'lattice'"),
    ({"network": 3}, "put a graph in a list"),
    ({"network": nx.Graph()}, "no nodes"),
    ({"rule": "replicater"}, "did you mean 'replicator'"),
    ({"rule": "no_such_file.py:rule"}, "cannot be read"),
    ({"update": "asynchronous"}, "did you mean|choose from"),
    ({"rhoo": 0.1}, "did you mean 'rho'"),
    ({"s": 0.1}, "did you mean 'S'"),
    ({"seed": 1}, "did you mean 'rng'"),
    ({"rng": -1}, "not a seed"),
    ({"n": 9, "initial": [1, 0]}, "2 values for 9 players"),
    ({"n": 9, "initial": [2] * 9}, r"initial\[0\]=2"),
    ({"n": 9, "initial": 1}, "put the array in a list"),
    ({"n": 9, "rho": [0.5] * 8 + [np.nan]}, r"rho\[8\]=nan"),
    ({"network": "complete", "n": 9, "initial": "cluster"}, "needs network='lattice'"),
    ({"n": 9, "zealots": [9]}, "zealot 9 is not a node"),
    ({"n": 9, "zealots": [True] * 9}, "must list nodes"),
    ({"self_play": "yes"}, "neither true nor false"),
    ({"player": int}, "not a subclass"),
    ({"player": {Player: 0.5}}, "add up to 0.5"),
]


@pytest.mark.parametrize("entry", [simulate, RhoModel, FastRhoModel])
@pytest.mark.parametrize(("given", "message"), BAD)
def test_bad_input_gets_one_line(entry, given, message):
    with pytest.raises(InputError, match=message) as caught:
        entry(**given)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"generations": 10, "window": 11}, "window=11 is longer than the run"),
        ({"generations": 0}, "at least 1"),
        ({"engine": "agent"}, "did you mean 'agents'"),
        ({"n": 10_000**2, "engine": "agents"}, "GB of memory.*engine='fast'"),
        ({"generatons": 5}, "did you mean 'generations'"),
    ],
)
def test_bad_runs(given, message):
    with pytest.raises(InputError, match=message):
        simulate(**given)


def test_defaults():
    p = Parameters()
    assert (p.S, p.T, p.R, p.P, p.rho, p.noise, p.x0) == (-0.7, 1.1, 1, 0, 0.3, 0.1, 0.5)
    assert (p.rule, p.update, p.network, p.n, p.degree) == (
        "replicator",
        "sync",
        "lattice",
        10**4,
        8,
    )
    assert check_length() == (10_000, 1000)
    assert check_length(5) == (5, 1)
    for name, spec in SPECS.items():
        assert spec.check(name, spec.default) == spec.default


def test_a_graph_brings_its_own_size():
    p = Parameters(network=nx.cycle_graph(7), n=10_000, degree=8)
    assert (p.n, p.degree) == (7, 2)


def test_replace_checks_and_leaves_the_original():
    p = Parameters(n=100)
    assert (p.replace(rho=1).rho, p.replace(rho=1).n, p.rho) == (1, 100, 0.3)
    with pytest.raises(InputError, match="not a square"):
        p.replace(n=101)


def test_errors_survive_the_trip_from_a_worker():
    error = pickle.loads(pickle.dumps(InputError("too big", "n")))
    assert (str(error), error.parameter) == ("too big", "n")


@given(st.floats(allow_nan=False) | st.integers())
def test_typed_numbers_read_back(value):
    assert from_text("S", repr(value)) == value


@given(st.sampled_from(["S", "rho", "n", "self_play", "zealots", "update", "initial"]), st.text())
def test_any_text_is_read_or_refused(name, text):
    try:
        assert getattr(Parameters(**{name: from_text(name, text)}), name) is not NotImplemented
    except InputError as error:
        assert error.parameter == name


def test_other_ways_to_type_a_value():
    assert from_text("T", "4/3") == 4 / 3
    assert from_text("S", "−0.7") == -0.7
    assert from_text("self_play", "Yes") is True
    assert Parameters(n=from_text("n", "1e4")).n == 10_000

from decimal import Decimal

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rhorule import InputError
from rhorule.analysis.studies.design.axes import axis, axis_from_text


def test_ranges_give_the_decimals_that_one_would_type():
    assert axis("S", "-1:1:41") == [float(Decimal(k - 20) / 20) for k in range(41)]
    assert axis("T", "1:4/3:2") == [1, 4 / 3]
    assert axis("rho", ["1:0:3", 0.05, "0.2:0.2:1"]) == [1, 0.5, 0, 0.05, 0.2]


@given(st.integers(-999, 999), st.integers(1, 999), st.integers(2, 30))
def test_a_finer_range_holds_every_value_of_a_coarser_one(start, width, count):
    ends = f"{start / 100}:{(start + width) / 100}"
    coarse, fine = axis("S", f"{ends}:{count}"), axis("S", f"{ends}:{3 * count - 2}")
    assert fine[::3] == coarse
    assert (coarse[0], coarse[-1]) == (start / 100, (start + width) / 100)


@pytest.mark.parametrize("given", [[1, 2], (1, 2), range(1, 3), np.array([1, 2]), {1, 2}])
def test_collections_are_axes(given):
    assert axis("n", given) == [1, 2]


@pytest.mark.parametrize(
    ("name", "given"),
    [
        ("network", nx.path_graph(3)),
        ("zealots", {1: 0}),
        ("zealots", {1, 2}),
        ("rule", "rules.py:envy"),
        ("initial", np.zeros((3, 3))),
    ],
)
def test_other_things_are_single_values(name, given):
    (value,) = axis(name, given)
    assert value is given


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ([], "empty list"),
        ("0:1", "start:stop:count"),
        ("0:x:3", "start:stop:count"),
        ("0:1:0.1", "not in a step"),
        ("0:1:1", "number of values"),
        ("0:1:1e12", "number of values"),
        ("0:inf:3", "finite"),
        (range(10**12), "too many values"),
    ],
)
def test_bad_axes_are_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        axis("rho", given)


def test_flags_hold_lists_and_ranges(tmp_path):
    assert axis("rho", axis_from_text("rho", "0:1:3, 1e-1")) == [0, 0.5, 1, 0.1]
    assert axis_from_text("self_play", "yes,no") == [True, False]
    file = tmp_path / "a,b.txt"
    file.touch()
    assert axis_from_text("network", str(file)) == [str(file)]
    with pytest.raises(InputError, match="lacks a value"):
        axis_from_text("rho", "0,,1")


@given(st.text("0123456789:,.-/e ", max_size=8))
def test_any_flag_gives_values_or_a_refusal(text):
    try:
        assert axis("S", axis_from_text("S", text))
    except InputError as error:
        assert error.parameter == "S"

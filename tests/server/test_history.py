import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rhorule.server.runs import history
from rhorule.server.runs.history import CAPACITY, OPENING, History
from rhorule.server.views import charts
from rhorule.server.views.axes import around


def play(record, ends):
    """Record as a scene does: at each generation that is kept, and at the end of each frame."""
    generation = 0
    record.record(0, {"x": 0})
    for end in ends:
        while generation < end:
            generation = min(end, record.next_kept(generation))
            record.record(generation, {"x": generation})


def test_the_papers_run_length_is_kept_whole():
    record = History()
    play(record, [10_000])
    assert record.generations.tolist() == list(range(10_001))


def test_a_long_run_is_thinned_evenly_and_keeps_its_opening():
    record = History()
    play(record, [300_003])
    kept = record.generations
    assert CAPACITY // 2 < len(kept) <= CAPACITY
    assert kept[: OPENING + 1].tolist() == list(range(OPENING + 1))
    assert set(np.diff(kept[OPENING + 1 : -1])) == {16}
    assert kept[-1] == 300_003


@given(st.lists(st.integers(1, 300), min_size=1, max_size=20))
def test_what_is_kept_is_in_order_with_its_own_values(frames):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(history, "CAPACITY", 32)
        patch.setattr(history, "OPENING", 5)
        record = History()
        play(record, np.cumsum(frames).tolist())
    assert (np.diff(record.generations) > 0).all() and record.generations[-1] == sum(frames)
    assert np.array_equal(record["x"], record.generations)


def test_a_column_may_begin_and_end_at_any_time():
    record = History()
    for generation, values in [(0, {"x": 1}), (1, {"x": 2}), (1, {"x": 2, "y": 3}), (2, {"y": 4})]:
        record.record(generation, values)
    assert np.array_equal([record["x"], record["y"]], [[1, 2, np.nan], [np.nan, 3, 4]], True)
    path = charts.line(np.arange(4), np.array([10, 20, np.nan, 40]), "")["path"]
    assert path == "M0.00 90.00h0L1.00 80.00M3.00 60.00h0"


@given(st.lists(st.floats(), min_size=1, max_size=4))
def test_an_axis_holds_any_values_between_round_ticks(values):
    values = np.array(values)
    axis = around(values)
    places = axis.position(values[np.abs(values) < 1e300])
    assert ((places > -1e-3) & (places < 100.001)).all()
    texts = [text for _, text in axis.ticks(4)]
    assert 1 <= len(set(texts)) == len(texts) <= 6


def test_a_long_series_is_drawn_with_few_points_and_loses_no_spike():
    shares = np.full((30_000, 1), 0.5)
    shares[12_345], shares[23_456] = 1, 0
    x, outline = charts._outline(np.linspace(0, 100, len(shares)), shares)
    assert len(x) <= 400 and (np.diff(x) >= 0).all() and (x[0], x[-1]) == (0, 100)
    assert abs(x[outline.argmax()] - 100 * 12_345 / 30_000) <= 0.5
    assert (outline.min(), outline.max()) == (0, 1)

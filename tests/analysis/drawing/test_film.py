import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageSequence

from rhorule import Parameters, simulate
from rhorule.analysis.drawing.film import MOST_FRAMES, filmed_generations, save_film


def lattices(path, side):
    with Image.open(path) as film:
        step = film.width // side
        for frame in ImageSequence.Iterator(film):
            pixels = np.asarray(frame.convert("RGB"))[: film.width : step, ::step]
            yield (pixels[..., 0] > pixels[..., 2]).ravel()


@given(st.integers(1, 10**9))
def test_frames_are_few_and_span_the_run(generations):
    shown = filmed_generations(generations)
    assert len(shown) == min(MOST_FRAMES, generations + 1)
    assert shown[:2] == [0, 1] and shown[-1] == generations and (np.diff(shown) > 0).all()


@pytest.mark.parametrize("engine", ["fast", "agents"])
def test_the_film_is_of_the_run_that_simulate_gives(tmp_path, engine):
    game, reached = {"S": 0.5, "T": 1.5, "n": 100}, []
    save_film(Parameters(**game), 4, 6, tmp_path / "a.gif", engine, reached.append)
    frames = list(lattices(tmp_path / "a.gif", 10))
    assert len(frames) == 7 and reached[-1] == 6
    for generation in range(1, 7):
        run = simulate(rng=4, generations=generation, **game)
        assert np.array_equal(frames[generation], run.strategies)


def test_the_film_ends_when_nothing_can_change(tmp_path):
    save_film(Parameters(n=100, rho=0, initial="flat-interface"), 1, 10**9, tmp_path / "a.gif")
    assert len(list(lattices(tmp_path / "a.gif", 10))) == 2

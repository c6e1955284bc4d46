import errno
import logging

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from rhorule import load_series, sweep
from rhorule.analysis.studies.storage import checkpoints

# A run notes each generation that it plays. While the gate is there, it is slow and saves often.
MODEL = """
import os, time
import rhorule

class Gated(rhorule.RhoModel):
    def step(self):
        folder = os.path.dirname(__file__)
        is_held = self.generation >= 6 and os.path.exists(folder + "/gate")
        time.sleep(0.3 * is_held)
        every = 0 if is_held else 60
        exec(f"import rhorule.model.checkpoints as c; c.SECONDS_BETWEEN_CHECKPOINTS = {every}")
        with open(folder + "/played", "a") as log:
            print(self.generation, file=log)
        super().step()
"""
RUNS = {"realizations": 1, "generations": 100, "seed": 1, "series": True}


class Enough(Exception):
    pass


@pytest.fixture
def gated(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "rhorule.model.checkpoints.SECONDS_BETWEEN_CHECKPOINTS", 60
    )  # to restore it
    (tmp_path / "gated.py").write_text(MODEL)
    return {"model": f"{tmp_path / 'gated.py'}:Gated", "n": 25, "mutation": 0.05, "S": [0, 0.5]}


@pytest.mark.parametrize("workers", ["a thread", "processes", "Dask"])
def test_a_stopped_run_carries_on_to_the_same_result(tmp_path, gated, workers, request):
    if workers == "Dask":
        cluster = request.getfixturevalue("local_cluster")(1, threads=2)
        request.addfinalizer(cluster.close)
        where = {"scheduler": cluster.scheduler_address}
    else:
        where = {"workers": 1 if workers == "a thread" else 2}
    runs, out = RUNS | {"model_reporters": ["clusters"]}, tmp_path / "out"
    grown = gated | {"S": [-0.5, 0, 0.5]}
    expected = sweep(grown, **runs, workers=1, out=tmp_path / "unbroken")

    def stop_at_a_checkpoint(done, total):
        if list(out.glob("_checkpoints/*.checkpoint")):
            raise Enough

    (tmp_path / "gate").touch()
    with pytest.raises(Enough):
        sweep(gated, **runs, **where, out=out, progress=stop_at_a_checkpoint)
    saved = len(list(out.glob("_checkpoints/*.checkpoint")))
    assert pd.read_parquet(out).empty
    (tmp_path / "gate").unlink()
    (tmp_path / "played").unlink()

    assert_frame_equal(sweep(grown, **runs, **where, out=out), expected, check_exact=True)
    assert_frame_equal(load_series(out), load_series(tmp_path / "unbroken"), check_exact=True)
    assert (tmp_path / "played").read_text().split().count("0") == 3 - saved
    assert not (out / "_checkpoints").exists()


def test_a_checkpoint_goes_once_its_run_is_stored(tmp_path, gated):
    def stop_after_one(done, total):
        if done and (tmp_path / "played").read_text().split().count("6") == 2:
            raise Enough

    (tmp_path / "gate").touch()
    with pytest.raises(Enough):
        sweep(gated, 1, 12, workers=1, out=tmp_path / "out", progress=stop_after_one)
    assert len(pd.read_parquet(tmp_path / "out")) == 1
    assert len(list(tmp_path.glob("out/_checkpoints/*.checkpoint"))) == 1


def test_a_checkpoint_that_does_not_fit_stops_nothing(tmp_path, gated, monkeypatch, caplog):
    def full(path):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(checkpoints, "replacing", full)
    (tmp_path / "gate").touch()
    with caplog.at_level(logging.WARNING, "rhorule"):
        assert len(sweep(gated, 1, 8, workers=1, out=tmp_path / "out")) == 2
    assert caplog.text.count("cannot save a checkpoint") == 1

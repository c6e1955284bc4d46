import errno
import os

import pandas as pd
import pytest

from rhorule.analysis.files.export import write_csv
from rhorule.analysis.studies.realizations import realize
from rhorule.model.parameters import Parameters


def test_numbers_keep_every_digit_and_text_is_no_formula(tmp_path):
    table = pd.DataFrame(
        {"x": [-0.1 - 0.2, 1.0, 2.0], "@name": ["=1+1", "-0.5", None], "file": ["-a,é", "b", "c"]}
    )
    original = table.copy()
    write_csv(table, tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text("utf-8").splitlines() == [
        "x,'@name,file",
        """-0.30000000000000004,'=1+1,"'-a,é\"""",
        "1.0,-0.5,b",
        "2.0,,c",
    ]
    assert table.equals(original)


@pytest.fixture(params=["table", "series"])
def export(request):
    """Each way to write a CSV. Both files have a header and three rows."""
    if request.param == "table":
        return lambda path: write_csv(pd.DataFrame({"generation": [0, 1, 2]}), path)
    return realize(Parameters(n=25), 1, 2, 1, 0, "fast", 1, True).write_series


def first_column(text):
    return [line.split(",")[0] for line in text.splitlines()]


def test_a_failed_export_leaves_the_old_file(export, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "a.csv"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"No space left.*a\.csv"):
        export(path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_an_export_to_a_link_writes_its_target(export, tmp_path):
    target, link = tmp_path / "target.csv", tmp_path / "link.csv"
    target.write_text("old")
    link.symlink_to(target)
    export(link)
    assert link.is_symlink()
    assert first_column(target.read_text()) == ["generation", "0", "1", "2"]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_an_export_to_a_pipe_reaches_its_reader(export, tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        export(pipe)
        assert first_column(reader.read()) == ["generation", "0", "1", "2"]
    assert pipe.is_fifo()

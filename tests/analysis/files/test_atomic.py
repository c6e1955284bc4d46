import errno
import os

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from rhorule import InputError, Parameters
from rhorule.analysis.drawing.film import save_film
from rhorule.analysis.drawing.pictures import save_snapshot
from rhorule.analysis.drawing.style import save_figure
from rhorule.analysis.files import atomic
from rhorule.analysis.files.atomic import check_writable, replacing
from rhorule.analysis.paper.report import write_report

SMALL = Parameters(n=9)
WRITERS = {
    "a.png": lambda path: save_snapshot(SMALL.build_network(1), np.ones(9), path),
    "a.gif": lambda path: save_film(SMALL, 1, 2, path),
    "a.pdf": lambda path: save_figure(Figure(), path),
    "a.html": lambda path: write_report(path, "title", {}, pd.DataFrame()),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_failed_picture_or_report_leaves_the_old_file(name, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / name
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=f"No space left.*{name}"):
        WRITERS[name](path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_two_writers_of_one_path_keep_apart(tmp_path):
    path = tmp_path / ("long" * 63)
    with replacing(path) as one:
        one.write_text("one")
        with replacing(path) as other:
            other.write_text("other")
        assert path.read_text() == "other"
    assert path.read_text() == "one" and list(tmp_path.iterdir()) == [path]


def test_a_file_keeps_its_permissions(tmp_path):
    path = tmp_path / "private"
    path.touch(0o600)
    with replacing(path) as draft:
        draft.write_text("new")
    assert path.stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("refusals", [2, 100])
def test_a_refused_rename_is_tried_again_and_loses_nothing(tmp_path, monkeypatch, refusals):
    path, tries, replace = tmp_path / "a", iter(range(refusals, -1, -1)), os.replace

    def held(*paths):
        if next(tries):
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(*paths)

    monkeypatch.setattr(os, "replace", held)
    monkeypatch.setattr(atomic, "_PAUSES", (0, 0, 0))
    try:
        with replacing(path) as draft:
            draft.write_text("new")
    except PermissionError as error:
        assert refusals == 100 and f"the new content is in {draft}" in str(error)
        path = draft
    assert path.read_text() == "new"


def test_paths_that_cannot_be_written_are_found_without_a_trace(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "gone" / "a")
    (tmp_path / "loop").symlink_to(tmp_path / "loop")
    for name, cause in {"link": "no folder", "loop": "links", "a" * 300: "too long"}.items():
        with pytest.raises(InputError, match=cause):
            check_writable(tmp_path / name)
    check_writable(tmp_path / "fine")
    assert {path.name for path in tmp_path.iterdir()} == {"link", "loop"}

from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

from rhorule import InputError, sweep
from rhorule.analysis.studies.design.study_file import read_study

STUDY = """\
# Étude
realizations = 2
generations = 10
seed = 3

[parameters]
rho = "0:1:3"
T = [1.1, "4/3"]
n = 36
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_from_notepad_gives_the_table_of_its_mapping(tmp_path, encoding):
    file = tmp_path / "study.toml"
    file.write_bytes(STUDY.replace("\n", "\r\n").encode(encoding))
    expected = sweep({"rho": [0, 0.5, 1], "T": [1.1, 4 / 3], "n": 36}, 2, 10, seed=3)
    assert_frame_equal(sweep(file), expected)


def test_spaces_pasted_from_a_web_page_are_spaces(tmp_path):
    file = tmp_path / "study.toml"
    file.write_text(STUDY.replace(" ", "\N{NO-BREAK SPACE}"), encoding="utf-8")
    assert read_study(file, {}, {}).design.runs == 12


def test_arguments_replace_the_entries_of_a_file(tmp_path):
    file = tmp_path / "study.toml"
    file.write_text(STUDY.replace("[parameters]", ""), encoding="utf-8")
    table = sweep(str(file), realizations=1, seed=0)
    assert len(table) == 6 and set(table.rng) == {0} and set(table.generations) == {10}


def test_files_are_found_beside_the_study(tmp_path):
    (tmp_path / "ring.txt").write_text("0 1\n1 2\n2 3\n3 0\n")
    (tmp_path / "mine.py").write_text("def constant(player, plays=0):\n    return plays\n")
    file = tmp_path / "study.toml"
    file.write_text('network = "ring.txt"\nrule = "mine.py:constant"\nrho = 1\nplays = [0, 1]')
    table = sweep(file, 1, 2, engine="agents", workers=1)
    assert list(table.n) == [4, 4] and list(table.x_star) == [0, 1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rho =", "roh =", "line 7: 'roh' is not a key of a study; did you mean 'rho'"),
        ("realizations", "realisations", "line 2: .*did you mean 'realizations'"),
        ("[parameters]", "[parameter]", "line 6: .*did you mean 'parameters'"),
        ('"0:1:3"', "[]", "line 7: rho is an empty list"),
        ('"0:1:3"', '"high"', "line 7: rho='high' is not a number"),
        ('"0:1:3"', "true", "line 7: rho=True is not a number"),
        ('"0:1:3"', "2024-01-02", "line 7: rho=.* is not a number"),
        ('"0:1:3"', '{a = "x"}', "line 7: rho.* is not a number"),
        ('"0:1:3"', "0:1:3", "line 7.*need quotes"),
        ('"0:1:3"', "“0:1:3”", "line 7.*plain quotes"),
        ("n = 36", 'network = "C:\\Users\\a.txt"', "line 9.*single quotes"),
        ("n = 36", "n = 37", "line 9: n=37 is not a square"),
        ("n = 36", "seed = 1", "seed is given twice"),
        ("seed = 3", "seed = [1, 2]", "line 4: seed is a list"),
        ("seed = 3", "workers = 2", "line 4: .*--workers"),
        ("= 10", "= [10, 20]", "line 3: generations=.* is not a number"),
        (STUDY, "", "empty"),
    ],
)
def test_a_bad_file_is_refused_naming_the_place(tmp_path, old, new, message):
    file = tmp_path / "study.toml"
    file.write_text(STUDY.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=rf"study\.toml.*{message}"):
        sweep(file)


def test_a_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot read the study file"):
        sweep(tmp_path / "none.toml")


def test_the_sample_study_is_valid():
    sample = Path(__file__).parents[4] / "examples" / "planes.toml"
    assert read_study(sample, {}, {}).design.runs == 21 * 21 * 3 * 4

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from rhorule import InputError, load, row_keywords, simulate, summarize, sweep
from rhorule.analysis.studies.design.points import holds_points, read_csv
from rhorule.analysis.studies.design.study import make_study
from rhorule.analysis.studies.running import tasks
from rhorule.analysis.studies.storage import StudyNotice

POINTS = [
    {"S": 0.5, "T": 1.25, "n": 36},
    {"S": -0.25, "T": 0.5, "n": 16, "rho": 0.0},
    {"S": 0.125, "T": 1.5, "n": 36},
]
RUNS = {"realizations": 2, "generations": 20, "seed": 5}


@pytest.fixture(scope="module")
def table():
    return sweep(POINTS, **RUNS)


def test_rows_follow_the_list_and_are_what_simulate_gives(table):
    assert summarize(table)[["S", "rho"]].values.tolist() == [[0.5, 0.3], [-0.25, 0], [0.125, 0.3]]
    for _, row in table.iterrows():
        assert simulate(**row_keywords(row)).x_star == row["x_star"]
    assert_frame_equal(sweep(pd.DataFrame(POINTS), **RUNS), table)


@pytest.mark.parametrize(
    "options",
    [
        {"index": False},
        {},
        {"sep": ";", "decimal": ",", "encoding": "utf-8-sig", "lineterminator": "\r\n"},
        {"sep": "\t", "encoding": "utf-16", "index": False, "na_rep": "NA"},
        {"sep": " ", "index": False, "na_rep": "nan", "lineterminator": "\r"},
        {"sep": "|", "index": False, "quoting": 1},
    ],
)
def test_a_file_in_any_dialect_gives_the_same(table, tmp_path, options):
    pd.DataFrame(POINTS).to_csv(tmp_path / "points.txt", **options)
    assert_frame_equal(sweep(tmp_path / "points.txt", **RUNS), table)


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=4), st.sampled_from([",.", ";,", "\t,"]))
def test_numbers_keep_all_their_digits(tmp_path_factory, values, marks):
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    pd.DataFrame({"S": values}).to_csv(path, sep=marks[0], decimal=marks[1], index=False)
    assert read_csv(path).rows == [{"S": value} for value in values]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("S,rho\n0,0.5\n\n0,1.5\n", "line 4: rho=1.5 is outside"),
        ("S,n\n0,10\n", "line 2: n=10 is not a square"),
        ("S,rh0\n0,1\n", "did you mean 'rho'"),
        ("S,T\n0,5,1,5\n", "line 2: it has 4 cells"),
        ("S,T\n0\n", "line 2: it has 1 cells"),
        ("S;n\n0;10.000\n", "may or may not mean thousands"),
        ("S,S\n0,1\n", "two columns"),
        ("0.1,0.2\n0.3,0.4\n", "head each with a parameter's name"),
        ("S,seed\n0,1\n", "cannot be swept"),
        ('S,T\n"0,1\n', "quotes"),
        ("S,T\n0,1\n#DIV/0!,1\n", "line 3: #DIV/0! in the column S is a spreadsheet's error"),
        ("S,T\n0,1\n#NOUVELLE,1\n", "line 3: '#NOUVELLE' may begin a comment"),
        ("# S,T\n#N/A,1\n0,1\n", "line 2: #N/A in the column S"),
        ("# S,T\n# T,S\n0,1\n1,2\n", "head each with a parameter's name"),
        ("note,S\n,0\n#best,1\n", "line 3: .* a cell of note"),
        ("S,remark\n0,first try\n", "line 2: .*remark"),
        ("S,T\n", "no points"),
        ("", "no points"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "points.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        sweep(tmp_path / "points.csv")


@pytest.mark.parametrize("error", ["#N/A", "#NAME?", "#NV", "#WERT!", "#ЗНАЧ!", "####", "Err:502"])
def test_an_error_cell_is_refused_in_any_column(tmp_path, error):
    for text in ("S\n0\n{}", "S T\n0 1\n{} 1", ",S\n0,1\n{},1", "S;own\n0;a\n1;{}", 'S\n0\n"{}"'):
        (tmp_path / "points.csv").write_text(text.format(error), encoding="utf-8")
        with pytest.raises(InputError, match=r"line 3: .*spreadsheet's error"):
            read_csv(tmp_path / "points.csv")


def test_comments_stay_comments(tmp_path):
    (tmp_path / "points.csv").write_text("# T,S\nS,T\n#####\n### Part 1\n#0,2\n# b, c\n0,1\n")
    assert read_csv(tmp_path / "points.csv").rows == [{"S": 0, "T": 1}]


@pytest.mark.parametrize("header", ["S,T", "S T", "seed=1\nS, T"])
@pytest.mark.parametrize("delimiter", [",", " ", "\t"])
def test_the_header_of_savetxt_names_the_columns(tmp_path, header, delimiter):
    path = tmp_path / "points.txt"
    np.savetxt(path, [[-0.25, 1.5], [0, 2]], delimiter=delimiter, header=header, footer="end")
    assert holds_points(path)
    assert read_csv(path).rows == [{"S": -0.25, "T": 1.5}, {"S": 0, "T": 2}]


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([{"own": "a"}, {"own": "#REF!"}], "point 1: #REF! in the column own"),
        ([], "is empty"),
        (np.zeros((2, 2)), "have no names"),
        (pd.DataFrame(np.zeros((2, 2))), "has a column 0"),
        ([{"rho": 0}, {"rho": 2}], "point 1: rho=2 is outside"),
        ({"points": [{"n": 9}], "n": 16}, "n is given for the study and in its points"),
    ],
)
def test_a_bad_list_is_refused(points, cause):
    with pytest.raises(InputError, match=cause):
        sweep(points)


def test_a_study_file_crosses_its_points_with_its_axes(tmp_path):
    (tmp_path / "points.csv").write_text("S,network\n0.5,edges.txt\n0,lattice\n")
    (tmp_path / "edges.txt").write_text("0 1\n1 2\n")
    (tmp_path / "study.toml").write_text('points = "points.csv"\nrho = [0, 1]\nn = 9')
    table = sweep(tmp_path / "study.toml", 1, 2, engine="agents", workers=1)
    expected = [[0.5, 0, 3], [0.5, 1, 3], [0, 0, 9], [0, 1, 9]]
    assert table[["S", "rho", "n"]].values.tolist() == expected


def test_repeated_points_are_run_once_with_a_notice(table):
    with pytest.warns(StudyNotice, match="1 of the 4 points repeat"):
        assert_frame_equal(sweep([*POINTS, POINTS[1]], **RUNS), table)


def test_a_folder_takes_more_points(table, tmp_path, monkeypatch):
    played, attempt = [], tasks.attempt_batch

    def spy(points, *more, **options):
        played.extend(points)
        return attempt(points, *more, **options)

    monkeypatch.setattr(tasks, "attempt_batch", spy)
    sweep(POINTS[0], **RUNS, out=tmp_path)  # a grid of one point
    assert len(sweep(POINTS[1:2], **RUNS, out=tmp_path)) == 2
    backwards = sweep(POINTS[::-1], **RUNS, out=tmp_path)
    assert list(backwards["S"][::2]) == [0.125, -0.25, 0.5] and len(played) == 6
    assert_frame_equal(load(tmp_path), table)
    assert len(pd.read_parquet(tmp_path)) == 6


def test_ten_thousand_games_are_played_in_a_few_large_batches():
    sample = np.random.default_rng(1).random((10_000, 3))
    points = pd.DataFrame(sample, columns=["S", "T", "rho"]).assign(n=100, update="async")
    study = make_study({}, 1, 100, points=points)
    planned = tasks.plan(study, np.ones(10_000, dtype=bool), lambda: 2)
    batches = [batch.games for task in planned for batch in task]
    assert sorted(np.concatenate(batches)) == list(range(10_000))
    assert min(map(len, batches)) > 200

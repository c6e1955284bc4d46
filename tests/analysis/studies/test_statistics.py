from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rhorule import InputError, quadrant_means, summarize
from rhorule.analysis.studies.storage import StudyNotice

pytestmark = pytest.mark.filterwarnings("error")

S, T = [-1, -0.5, 0, 0.5], [0, 0.5, 1, 1.5, 2]
SHIFTS = [0.0, 0.01, 0.05]  # of each realization, at every point


@pytest.fixture
def table():
    rows = [
        {"S": s, "T": t, "rho": rho, "initial": None, "realization": r, "rng": 7 + r}
        | {"x_star": 0.5 + s / 10 - t / 20 + rho / 4 + SHIFTS[r]}
        for rho, s, t, r in product([0, 1], S, T, range(3))
    ]
    return pd.DataFrame(rows)


def test_each_point_has_its_mean_error_and_student_interval(table):
    summary = summarize(table, confidence=0.9)
    assert len(summary) == 40
    assert list(summary)[:4] == ["S", "T", "rho", "initial"]
    x = table.x_star[:3]
    interval = stats.t.interval(0.9, 2, x.mean(), stats.sem(x))
    assert list(summary.iloc[0, 4:]) == pytest.approx([3, x.mean(), stats.sem(x), *interval])


def test_one_realization_has_no_error(table):
    summary = summarize(table[table.realization == 0])
    assert summary["mean"].notna().all() and summary[["sem", "ci_low"]].isna().all(axis=None)


def test_pooled_errors_are_across_realizations_and_not_points(table):
    summary = summarize(table, by="rho")
    assert list(summary.realizations) == [3, 3]
    assert list(summary["sem"]) == pytest.approx([stats.sem(SHIFTS)] * 2)
    assert list(summary["mean"]) == pytest.approx(list(table.groupby("rho").x_star.mean()))


def test_quadrants_leave_out_their_inner_borders(table):
    table.loc[(table.S == 0) | (table["T"] == 1), "x_star"] = 99
    means = quadrant_means(table).query("rho == 0").set_index("game")
    centres = {
        "Harmony": (0.5, 0.25, 2),
        "Snowdrift": (0.5, 1.75, 2),
        "Stag Hunt": (-0.75, 0.25, 4),
        "Prisoner's Dilemma": (-0.75, 1.75, 4),
    }
    assert list(means.index) == list(centres)
    for game, (s, t, games) in centres.items():
        expected = [games, 3, 0.5 + s / 10 - t / 20 + np.mean(SHIFTS), stats.sem(SHIFTS)]
        assert list(means.loc[game, ["games", "realizations", "mean", "sem"]]) == pytest.approx(
            expected
        )


def test_the_borders_move_with_R_and_P(table):
    means = quadrant_means(table.assign(R=1.5, P=-0.5))
    assert list(means.games[:4]) == [6, 2, 3, 1]


def test_a_realization_that_lacks_a_game_is_left_out(table):
    with pytest.warns(StudyNotice, match="3 runs are left out"):
        means = quadrant_means(table.drop(index=2))
    expected = quadrant_means(table[table.realization < 2])
    assert list(means.realizations[:4]) == [3, 3, 2, 3]
    assert means["mean"][2] == pytest.approx(expected["mean"][2])


def test_games_that_a_partial_study_has_not_reached_are_missed_too(table):
    table.attrs = {"partial": True, "planned": {"S": S, "T": T}}
    with pytest.warns(StudyNotice, match="left out"):
        means = quadrant_means(table[table.S > -1]).set_index("game")
    assert means.loc["Stag Hunt", "mean"].isna().all()
    assert list(means.loc["Stag Hunt", "realizations"]) == [0, 0]
    assert means.loc["Harmony", "mean"].notna().all()
    with pytest.warns(StudyNotice, match="partial"):
        summarize(table)


def test_a_hole_in_the_grid_is_reported(table):
    with pytest.warns(StudyNotice, match="do not fill a grid"):
        quadrant_means(table[3:])


def test_added_columns_do_not_split_points(table):
    assert summarize(table.assign(defection=1 - table.x_star).reset_index()).equals(
        summarize(table)
    )


def test_joined_studies_count_each_run_once(table):
    other = table.assign(rng=table.rng + 100)
    assert set(summarize(pd.concat([table, other]), by="rho").realizations) == {6}
    with pytest.warns(StudyNotice, match="count once"):
        assert summarize(pd.concat([table, table])).equals(summarize(table))
    with pytest.raises(InputError, match="differ in x_star"):
        summarize(pd.concat([table, table.assign(x_star=0.0)]))


def test_tables_without_points_give_no_rows(table):
    assert summarize(table[:0]).empty and quadrant_means(table[:0]).empty
    assert quadrant_means(table[table.S == 0]).empty


def test_bad_arguments_are_refused(table):
    with pytest.raises(InputError, match="did you mean 'rho'"):
        summarize(table, by="roh")
    with pytest.raises(InputError, match="names a result"):
        summarize(table, by="x_star")
    with pytest.raises(InputError, match="between 0 and 1"):
        summarize(table, confidence=95)
    with pytest.raises(InputError, match="table of runs"):
        quadrant_means(summarize(table))
    with pytest.raises(InputError, match="column 'mean' of their own"):
        summarize(table.rename(columns={"rho": "mean"}))
    with pytest.raises(InputError, match="without an x_star"):
        summarize(table.assign(x_star=np.nan))

import re
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from rhorule import InputError, Parameters, sweep
from rhorule.analysis.paper import figures, reproduction
from rhorule.analysis.paper.claims import CLAIMS, judge
from rhorule.analysis.paper.evidence import FAILS, HOLDS, UNDECIDED
from rhorule.analysis.paper.reproduction import estimate_seconds, reproduce
from rhorule.analysis.paper.scales import SCALES, Scale, jobs
from rhorule.cli import main

COUNTS = {"fig1": 2, "fig3": 2, "fig4": 2, "claims": 2, "interface": 2}
TINY = Scale("tiny", plane=4, square=2, realizations=COUNTS, players=100, generations=30)


@pytest.mark.matrix
def test_everything_is_written_and_resumes(tmp_path, monkeypatch):
    def shortened(job):  # all but those whose values are checked
        return job if job.part == "fig1" else replace(job, generations=min(job.generations, 60))

    monkeypatch.setattr(reproduction, "jobs", lambda scale: list(map(shortened, jobs(scale))))
    claims = reproduce(tmp_path, scale=TINY, workers=1)
    assert len(claims) == len(CLAIMS)
    for number, suffix in product("1234", ("png", "pdf", "csv")):
        assert (tmp_path / f"fig{number}.{suffix}").stat().st_size > 100
    report = (tmp_path / "report.html").read_text("utf-8")
    assert report.count("src='data:image/png") == len(re.findall("src=", report)) == 4
    assert report.count("<tr class") == len(CLAIMS)
    curve = pd.read_csv(tmp_path / "fig1.csv").query("n == 10_000 and update == 'sync'")
    assert curve.set_index("rho")["mean"][[0, 0.3, 1]].tolist() == pytest.approx(
        [0, 1, 0], abs=0.05
    )

    parts = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.parquet")}
    assert reproduce(tmp_path, ["claims"], TINY).equals(
        claims[[claim.table[:3] != "fig" for claim in CLAIMS]].reset_index(drop=True)
    )
    assert parts == {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.parquet")}


def test_the_command_draws_what_is_asked(tmp_path, capsys):
    assert main(["reproduce", "fig2", "--out", str(tmp_path)]) == 0
    assert {path.name for path in tmp_path.iterdir()} == {
        "fig2.png",
        "fig2.pdf",
        "fig2.csv",
        "report.html",
    }
    assert "report.html" in capsys.readouterr().out


def test_the_paper_scale_is_the_papers():
    by_name = {job.name: job for job in jobs(SCALES["paper"])}
    plane = by_name["fig3"]
    assert (plane.realizations, plane.generations, plane.parameters["n"]) == (100, 10**4, 10**4)
    assert plane.parameters["S"] == pytest.approx(np.linspace(-1, 1, 41).tolist())
    assert by_name["fig4"].parameters["T"] == pytest.approx(np.linspace(1.05, 2, 20).tolist())
    fewer = {job.name: job for job in jobs(SCALES["paper"].with_realizations(10))}
    assert fewer["fig3"] == replace(plane, realizations=10)
    assert estimate_seconds(TINY, ["fig3"]) > 0
    assert estimate_seconds(TINY, ["fig2"]) == 0


def made_up(table, x_star):
    """The standard scale's table, with x* as a function of the row instead of from runs."""
    rows = []
    for job in (job for job in jobs(SCALES["standard"]) if job.table == table):
        axes = {name: np.atleast_1d(values).tolist() for name, values in job.parameters.items()}
        for *values, r in product(*axes.values(), range(3)):
            row = Parameters().as_keywords() | dict(zip(axes, values, strict=True))
            rows.append(
                row | {"generations": 10**4, "realization": r, "x_star": x_star(**row) + r / 1e4}
            )
    return {table: pd.DataFrame(rows)}


def test_verdicts_follow_the_data():
    flat = judge(made_up("fig1", lambda **row: 0.0))
    arch = judge(made_up("fig1", lambda rho, **row: 0.99 * (0 < rho < 1)))
    assert flat["verdict"][:4].tolist() == [FAILS, FAILS, FAILS, HOLDS]
    assert arch["verdict"][:4].tolist() == [HOLDS] * 4
    assert arch["value"][0] == pytest.approx(0.99)

    moved = judge(made_up("boundary", lambda T, rho, **row: 0.9 * ((1.15 if rho else 0.967) > T)))
    stuck = judge(made_up("boundary", lambda T, **row: 0.9 * (T < 0.967)))
    assert moved["verdict"].tolist() == [HOLDS, HOLDS]
    assert stuck["verdict"].tolist() == [HOLDS, FAILS]

    short = made_up("fig1", lambda **row: 0.0)["fig1"].assign(generations=100)
    assert judge({"fig1": short})["verdict"][0] == UNDECIDED


def test_plots_take_any_sweep_and_an_ax():
    grid = {"n": 100, "S": [-0.5, 0.5], "T": [0.5, 1.5], "rho": [0, 1]}
    table = sweep(grid, realizations=2, generations=20, seed=1)
    left, middle, right = Figure().subplots(1, 3)
    dilemma = table.query("S < 0 and T > 1")
    assert figures.plot_rho_curve(dilemma, left) is left
    assert left.lines[0].get_ydata().tolist() == dilemma.groupby("rho")["x_star"].mean().tolist()
    assert figures.plot_plane(table.query("rho == 0"), middle) is middle
    means = table.query("rho == 0").groupby(["S", "T"])["x_star"].mean()
    shown = [text.get_text() for edge in middle.child_axes for text in edge.get_xticklabels()]
    assert sorted(shown) == sorted(f"{x:.2f}" for x in means)
    other_primary = figures.plot_plane(table.query("rho == 0").assign(primary="moran"))
    assert (len(middle.lines), len(other_primary.lines)) == (2 + 2, 2)  # borders, and the lines
    assert figures.plot_dilemma_means(table, right) is right
    with pytest.raises(InputError, match="S varies too"):
        figures.plot_rho_curve(table)

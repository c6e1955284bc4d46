"""Our own study, not the paper's: does imperfect imitation help in games beyond 2 × 2?"""

from __future__ import annotations

from collections import Counter

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from rhorule.analysis.drawing import style
from rhorule.analysis.paper.scales import BEYOND

MARGIN, RISK = 0.05, 0.05
HELPS, NO_HELP, UNDECIDED = "helps", "does not help", "undecided"
CRITERION = (
    f"The mix helps in a case if some ρ between 0 and 1 beats both ρ = 0 and ρ = 1 by {MARGIN} in"
    " mean x*, and both gains are above zero by t standard errors. It does not help if every such ρ"
    f" falls short of a gain of {MARGIN} over one of the two by t standard errors. Gains are paired"
    f" by realization, and t is Student's for a one-sided risk of {RISK:.0%} divided among all"
    " intermediate ρ of all cases, which allows for picking the best."
)


def judge(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each game, update and value of the game's parameter, by `CRITERION`."""
    cases = {
        (game, update, name, value): runs.pivot(index="realization", columns="rho", values="x_star")
        for game, (name, _) in BEYOND.items()
        for (update, value), runs in table[table["game"] == game].groupby(["update", name])
    }
    trials = sum(len(x.columns) - 2 for x in cases.values())
    rows = []
    for case, x in cases.items():
        mixes, t = x.drop(columns=[0, 1]), stats.t.isf(RISK / trials, len(x) - 1)
        gains = [mixes.sub(x[end], axis=0) for end in (0, 1)]
        mean, low, high = (
            np.min([gain.mean() + side * t * gain.sem() for gain in gains], axis=0)
            for side in (0, -1, 1)
        )
        helps = (mean >= MARGIN) & (low > 0)
        verdict = HELPS if helps.any() else NO_HELP if (high < MARGIN).all() else UNDECIDED
        best = int(np.lexsort((mean, helps))[-1])
        rho = mixes.columns[best]
        rows.append(
            dict(zip(("game", "update", "parameter", "value"), case, strict=True))
            | {"at_0": x[0].mean(), "at_1": x[1].mean(), "best_rho": rho, "at_best": x[rho].mean()}
            | {"gain": mean[best], "gain_low": low[best], "t": t, "verdict": verdict}
        )
    return pd.DataFrame(rows).round(4)


def tally(verdicts: pd.DataFrame) -> str:
    counts = Counter(verdicts["verdict"])
    found = ", ".join(f"{word} ({counts[word]})" for word in (HELPS, NO_HELP, UNDECIDED))
    return f"The mix of rules in {len(verdicts)} cases beyond the paper: {found}"


def figure(table: pd.DataFrame) -> Figure:
    """x* against ρ: a row a game, a column an update, a curve for each value of the parameter."""
    sheet = Figure(figsize=(style.PAGE, 5), layout="constrained")
    panels = sheet.subplots(len(BEYOND), 2, sharex=True, sharey=True)
    for row, (game, (name, _)) in zip(panels, BEYOND.items(), strict=True):
        for ax, update in zip(row, ("sync", "async"), strict=True):
            runs = table[(table["game"] == game) & (table["update"] == update)]
            for k, (value, curve) in enumerate(runs.groupby(name)):
                x = curve.groupby("rho")["x_star"].agg(["mean", "sem"])
                look = {"color": style.CURVES[k], "marker": style.MARKERS[k]}
                ax.errorbar(x.index, x["mean"], x["sem"], label=f"${name}$ = {value:g}", **look)
            ax.set(xlabel=style.SYMBOLS["rho"], ylabel=style.SYMBOLS["x_star"], ylim=(-0.03, 1.03))
            ax.set_title(f"{game}, {update}hronous")
            ax.label_outer()
        row[-1].legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return sheet

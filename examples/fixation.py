"""Does imperfect imitation help a few cooperators to take over? Writes fixation.png.

A square of cooperators starts among defectors on a lattice, in the Prisoner's Dilemma of the
paper's Fig. 1. The argument is the number of runs at each point.
"""

import sys
import warnings

import numpy as np
from matplotlib.figure import Figure

from rhorule import fixation, summarize, sweep
from rhorule.analysis.drawing.style import journal

SIDE, GENERATIONS = 20, 5000
RHOS = {
    "replicator": [0, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 1],
    "moran": [0, 0.025, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.5, 1],
}


def square(width: int, rule: str) -> dict:
    start = np.zeros((SIDE, SIDE), dtype=int)
    start[:width, :width] = 1
    setting = {"S": -0.7, "T": 1.1, "n": SIDE**2, "initial": [start.ravel()]}
    return setting | {"rule": rule, "rho": RHOS[rule]}


if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else 2
    options = {"generations": GENERATIONS, "seed": 1}
    warnings.filterwarnings("ignore", ".*unfinished")  # The figure shows those runs.
    with journal():
        figure = Figure(figsize=(7, 2.9), layout="constrained")
        left, right = figure.subplots(1, 2, sharey=True)
        for width, marker in zip((1, 2, 3, 4), "x+os", strict=True):
            look = {"marker": marker, "label": f"{width} × {width}", "markersize": 5}
            # Under the replicator rule some defectors always stay, so this asks for the share.
            shares = summarize(sweep(square(width, "replicator"), realizations=runs, **options))
            left.errorbar(shares["rho"], shares["mean"], 1.96 * shares["sem"], **look)
            table = fixation(square(width, "moran"), runs=runs, **options)
            (line,) = right.plot(table["rho"], table["probability"], **look)
            ends = table["ci_low"], table["ci_high"]
            right.fill_between(table["rho"], *ends, color=line.get_color(), alpha=0.15, lw=0)
            print(f"\n{width} × {width}, replicator\n{shares[['rho', 'mean', 'sem']]}")
            print(f"Moran\n{table[['rho', 'probability', 'ci_low', 'ci_high', 'unfinished']]}")
        left.set(xlabel="ρ", ylabel="final share of cooperators", title="Replicator rule")
        right.set(xlabel="ρ", ylabel="fixation probability", title="Moran rule")
        right.legend(title="cooperators at the start")
        figure.savefig("fixation.png", dpi=130)

"""Which parameter matters most? Sobol indices of x* and of clustering, from lists of points."""

import numpy as np
import pandas as pd
from scipy.stats import qmc

from rhorule import summarize, sweep
from rhorule.analysis.drawing.plots import plot_table

RANGES = {"S": (-1, 1), "T": (0, 2), "rho": (0, 1)}
COUNT = 256  # a power of two; a publication wants some thousands, and a larger lattice
OPTIONS = {"realizations": 2, "generations": 100, "seed": 1, "out": "sensitivity"}

# Saltelli's design: two samples, and the first again with each column taken from the second.
unit = qmc.Sobol(2 * len(RANGES), seed=1).random(COUNT)
low, high = zip(*RANGES.values(), strict=True)
A, B = (pd.DataFrame(qmc.scale(half, low, high), columns=[*RANGES]) for half in np.hsplit(unit, 2))
points = pd.concat([A, B, *(A.assign(**{name: B[name]}) for name in RANGES)])

# Raise COUNT and run it again: the folder keeps its points, and only the new ones are played.
table = sweep(points.assign(n=400), model_reporters=["clusters"], report_every=5, **OPTIONS)

for column in ("x_star", "clusters"):
    # A summary has a row for each point, in the order of the list.
    at_A, at_B, *mixed = summarize(table, column=column)["mean"].to_numpy().reshape(-1, COUNT)
    both = np.concatenate([at_A, at_B])
    print(f"{column}: share of the variance due to each parameter")
    for name, at_AB in zip(RANGES, mixed, strict=True):
        alone = np.mean((at_B - both.mean()) * (at_AB - at_A)) / both.var()
        total = np.mean((at_A - at_AB) ** 2) / 2 / both.var()
        print(f"  {name:>3}: {alone:5.2f} alone, {total:5.2f} with its interactions")

plot_table(table).savefig("sensitivity.png")

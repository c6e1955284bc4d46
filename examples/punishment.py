"""Public goods with punishers, who pay to fine defectors. Writes punishment.png.

rhorule run --game examples/punishment.py:punishment --fine 0.6 --degree 4 --generations 300
"""

from rhorule import game, sweep
from rhorule.analysis.drawing.plots import plot_curves


@game(strategies=("D", "C", "P"), groups=True)
def punishment(strategy, counts, r=3.0, fine=0.4, cost=0.1):
    """C and P each pay 1 into the pot. A fine and its cost are per other member of the group."""
    defectors, cooperators, punishers = counts
    share, others = r * (cooperators + punishers) / sum(counts), max(sum(counts) - 1, 1)
    if strategy == 0:
        return share - fine * punishers / others
    return share - 1 - (cost * defectors / others if strategy == 2 else 0)


if __name__ == "__main__":
    grid = {"game": punishment, "fine": "0:1:6", "rho": [0.3, 1], "n": 900, "degree": 4}
    table = sweep(grid, realizations=2, generations=200, seed=1, workers=1)
    print(table.groupby(["rho", "fine"])[["share_D", "share_C", "share_P"]].mean().round(2))
    plot_curves(table, "fine", column="share_D").figure.savefig("punishment.png")

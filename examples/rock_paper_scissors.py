"""Cyclic dominance on a lattice, from three starts. Writes rps_simplex.png and rps_lattice.png.

rhorule run --game examples/rock_paper_scissors.py:rps --generations 300 --animate rps.gif
"""

from rhorule import game, simulate
from rhorule.analysis.drawing.pictures import save_snapshot
from rhorule.analysis.drawing.simplex import plot_simplex


@game(strategies=("rock", "paper", "scissors"))
def rps(loss=1.0):
    return [[0, -loss, 1], [1, 0, -loss], [-loss, 1, 0]]


if __name__ == "__main__":
    runs = [
        simulate(game=rps, x0={name: 0.9}, rho=1, n=6400, generations=300, rng=1)
        for name in rps.strategies
    ]
    for run in runs:
        print(run.parameters.x0, {name: round(share, 2) for name, share in run.shares.items()})
    plot_simplex(runs).figure.savefig("rps_simplex.png", dpi=150)
    save_snapshot(runs[0].topology, runs[0].strategies, "rps_lattice.png", rps.strategies)

"""When does one cooperator take over more often than chance has it? Writes fixation.png.

A cooperator pays c = 1 to give each neighbour b. The argument is the number of runs at each b.
"""

import sys

from matplotlib.figure import Figure

from rhorule import Player, rule, sweep

PLAYERS, DEGREE = 64, 4


@rule(imitative=True)
def death_birth(player: Player, selection: float = 0.02) -> int:
    """The player dies, and its neighbours compete for the place in proportion to fitness."""
    total = cooperators = 0.0
    for other in player.neighbors:
        fitness = 1 - selection + selection * other.payoff
        total += fitness
        cooperators += fitness * other.strategy
    return int(player.draw() * total < cooperators)


if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else 100
    setting = {"rule": death_birth, "rho": 1, "update": "random-site", "x0": 1 / PLAYERS}
    figure = Figure(figsize=(4, 2.8), layout="constrained")
    ax = figure.subplots()
    for b in (2, 3, 4, 5, 6, 8):
        game = {"R": b - 1, "S": -1, "T": b, "n": PLAYERS, "degree": DEGREE}
        table = sweep(setting | game, realizations=runs, generations=100_000, seed=b, workers=1)
        won = table["ending"] == "all C"
        wait = table["ended_at"][won].mean()
        ax.errorbar(b, PLAYERS * won.mean(), PLAYERS * won.sem(), marker="o", color="#0072B2")
        print(f"b/c = {b}: {won.mean():.4f} ± {won.sem():.4f}, after {wait:.0f} generations")
    ax.axhline(1, color="0.5", linestyle="--", label="chance, 1/n")
    ax.axvline(DEGREE, color="0.5", linestyle=":", label="b/c = degree")
    ax.set(xlabel="b/c", ylabel="fixation probability × n")
    ax.legend()
    figure.savefig("fixation.png", dpi=120)

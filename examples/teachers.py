"""Does it help cooperation if only some players are persuasive? Writes teachers.png.

rhorule run --player examples/teachers.py:Pupil --persuasive 0.3 --S 0 --T 1.05 --degree 4
"""

import math

from matplotlib.figure import Figure

from rhorule import Player, RhoModel, summarize, sweep


class Pupil(Player):
    """Follows the Fermi rule, but ten times less readily if the neighbour is no teacher."""

    def __init__(self, model: RhoModel, persuasive: float = 0.3) -> None:
        super().__init__(model)
        self.is_teacher = self.draw() < persuasive

    def choose(self) -> int:
        other = self.random_neighbor()
        chance = 1 / (1 + math.exp((self.payoff - other.payoff) / self.model.noise))
        copies = self.draw() < (chance if other.is_teacher else chance / 10)
        return other.strategy if copies else self.strategy


if __name__ == "__main__":
    setting = {"player": Pupil, "n": 1600, "degree": 4, "update": "random-site", "noise": 1, "S": 0}
    grid = setting | {"T": [1.02, 1.06], "persuasive": "0:1:9"}
    means = summarize(sweep(grid, realizations=3, generations=1000, seed=1))
    print(means.pivot(index="persuasive", columns="T", values="mean").round(2))
    figure = Figure(figsize=(4, 2.8), layout="constrained")
    ax = figure.subplots()
    for temptation, rows in means.groupby("T"):
        ax.errorbar(
            rows["persuasive"], rows["mean"], rows["sem"], marker="o", label=f"T = {temptation}"
        )
    ax.set(xlabel="share of teachers", ylabel="cooperation")
    ax.legend()
    figure.savefig("teachers.png", dpi=120)

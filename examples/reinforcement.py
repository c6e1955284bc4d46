"""Do learners who never imitate cooperate, if they look ahead? Writes reinforcement.png."""

import numpy as np
from matplotlib.figure import Figure

from rhorule import Player, RhoModel, summarize, sweep


class Reinforced(Player):
    """Q-learning. Its state is its own strategy and its number of cooperating neighbours."""

    def __init__(self, model: RhoModel, foresight: float = 0.9, rate: float = 0.3) -> None:
        super().__init__(model)
        self.foresight, self.rate = foresight, rate
        self.state = None

    def setup(self) -> None:
        hope = self.degree / (1 - self.foresight)  # what lasting cooperation would earn
        self.worth = np.full((2 * self.degree + 2, 2), hope)

    def choose(self) -> int:
        state = 2 * sum(other.strategy for other in self.neighbors) + self.strategy
        if self.state is not None:
            surprise = self.payoff + self.foresight * self.worth[state].max()
            surprise -= self.worth[self.state, self.strategy]
            self.worth[self.state, self.strategy] += self.rate * surprise
        self.state = state
        if self.draw() < 0.02:
            return int(self.draw() < 0.5)
        return int(self.worth[state].argmax())


if __name__ == "__main__":
    grid = {
        "player": Reinforced,
        "n": 225,
        "degree": 4,
        "S": 0,
        "T": "1:1.4:6",
        "foresight": [0, 0.9],
    }
    means = summarize(sweep(grid, realizations=3, generations=3000, seed=1))
    print(means.pivot(index="T", columns="foresight", values="mean").round(2))
    figure = Figure(figsize=(4, 2.8), layout="constrained")
    ax = figure.subplots()
    for foresight, rows in means.groupby("foresight"):
        ax.errorbar(
            rows["T"], rows["mean"], rows["sem"], marker="o", label=f"foresight {foresight}"
        )
    ax.set(xlabel="temptation T", ylabel="cooperation")
    ax.legend()
    figure.savefig("reinforcement.png", dpi=120)

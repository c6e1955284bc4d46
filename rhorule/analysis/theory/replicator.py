"""The replicator equation, for R = 1 and P = 0."""

import numpy as np


def replicator_equation(S: float, T: float, x0: float, generations: int) -> np.ndarray:
    """The share of cooperators in an infinite, well-mixed population under the replicator rule.

    With synchronous update, x grows by x (1 − x) (πC − πD) / (hi − lo) a generation.
    """
    span = max(1, S, T) - min(0, S, T)
    shares = [x0]
    for _ in range(generations):
        x = shares[-1]
        shares.append(x + x * (1 - x) * (x + (1 - x) * S - x * T) / span)
    return np.array(shares)

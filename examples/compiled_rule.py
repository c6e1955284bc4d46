"""A rule written once that runs on both engines: conformism as the secondary rule.

rhorule run --rule examples/compiled_rule.py:conform --quorum 0.7
"""

from rhorule import Player, rule, simulate, summarize, sweep


@rule
def conform(player: Player, quorum: float = 0.6) -> int:
    """Switch if at least `quorum` of the neighbours play the other strategy."""
    others = sum(other.strategy != player.strategy for other in player.neighbors)
    if others >= quorum * player.degree:
        return 1 - player.strategy
    return player.strategy


if __name__ == "__main__":
    setting = {"rule": conform, "n": 900, "S": -0.2, "T": 1.3}
    for engine in ("agents", "fast"):
        print(engine, simulate(**setting, generations=50, rng=1, engine=engine).x_star)
    table = sweep(setting | {"quorum": [0.4, 0.6, 0.8]}, realizations=10, generations=500, seed=1)
    print(summarize(table)[["quorum", "mean", "sem"]])

"""What `sweep` costs beyond its runs, in time and memory.

python benchmarks/sweep_overhead.py [--runs N]
"""

from __future__ import annotations

import argparse
import resource
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from rhorule import Parameters, sweep
from rhorule.model.runs import run_batch

TINY = {"n": 9, "degree": 4}


def timed(parameters: dict[str, Any], **options: Any) -> float:
    start = time.perf_counter()
    sweep(parameters, seed=1, **options)
    return time.perf_counter() - start


def bare_seconds(count: int) -> float:
    """The time of one tiny run without a sweep around it, on points that are ready made."""
    games = [(k % 100 / 50 - 1, k // 100 % 100 / 50) for k in range(count)]
    points = [Parameters(S=S, T=T, **TINY) for S, T in games]
    start = time.perf_counter()
    for begin in range(0, count, 500):
        list(run_batch(points[begin : begin + 500], 1, generations=1, window=1))
    return (time.perf_counter() - start) / count


def overhead(runs: int) -> None:
    """Runs of nine players and one generation on a 100 × 100 plane, stored as they finish."""
    realizations = max(1, runs // 10_000)
    runs = 10_000 * realizations
    bare_seconds(500)  # This loads the kernels.
    bare = bare_seconds(10_000)
    plane = {"S": "-1:0.98:100", "T": "0:1.98:100", **TINY}
    with tempfile.TemporaryDirectory() as folder:
        options = {"realizations": realizations, "generations": 1, "workers": 1, "out": folder}
        each = timed(plane, **options) / runs
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        again = timed(plane, **options)
        sizes = [part.stat().st_size for part in Path(folder).glob("*.parquet")]
    print(f"{runs:,} tiny runs, one worker")
    print(f"  a run in the sweep  {each * 1e3:.3f} ms")
    print(f"  a run on its own    {bare * 1e3:.3f} ms")
    print(f"  overhead a run      {(each - bare) * 1e3:.3f} ms")
    print(
        f"  peak memory         {peak / (1e6 if sys.platform == 'darwin' else 1e6 / 1024):.0f} MB"
    )
    print(f"  stored              {sum(sizes) / 1e6:.1f} MB in {len(sizes)} parts")
    print(f"  resuming when done  {again:.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=1_000_000)
    overhead(parser.parse_args().runs)

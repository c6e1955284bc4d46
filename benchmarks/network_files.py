"""Time `read_network` on a large edge list, beside `networkx.read_edgelist` on the same file.

python benchmarks/network_files.py [--edges N] [--repeats N]
"""

from __future__ import annotations

import argparse
import gc
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from rhorule import read_network
from rhorule.errors import NetworkNotice

# Each layout: the file's first line, its rows, and what NetworkX must be told about it.
LAYOUTS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "numbers": ("", "{} {}\n", {"nodetype": int}),
    "names and weights, CSV": (
        "# source,target,weight\n",
        "user{},user{},0.5\n",
        {"delimiter": ",", "data": False},
    ),
}


def timed(read: Callable[..., Any], path: Path, **options: Any) -> tuple[float, Any]:
    gc.collect()
    start = time.perf_counter()
    result = read(path, **options)
    return time.perf_counter() - start, result


def compare(path: Path, options: dict[str, Any]) -> tuple[float, float, float]:
    """Seconds for a first reading, a second one and NetworkX's, which must all agree."""
    first, network = timed(read_network, path)
    again, _ = timed(read_network, path)
    reference, graph = timed(nx.read_edgelist, path, **options)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    if network.nodes != list(graph) or network.degrees.tolist() != [k for _, k in graph.degree]:
        raise SystemExit(f"{path.name}: the two readers disagree")
    return first, again, reference


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--edges", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3, help="the best time of these counts")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", NetworkNotice)
    pairs = np.random.default_rng(1).integers(arguments.edges // 4, size=(arguments.edges, 2))

    print(f"{arguments.edges:,} edges; seconds, and the first reading's share of NetworkX's time")
    print(f"{'layout':24}{'first':>8}{'again':>8}{'networkx':>10}{'ratio':>8}")
    with tempfile.TemporaryDirectory() as folder:
        for layout, (header, row, options) in LAYOUTS.items():
            text = header + "".join(map(row.format, *pairs.T.tolist()))
            times = []
            for repeat in range(arguments.repeats):
                path = Path(folder, f"edges{repeat}.txt")  # A new name is not in the cache.
                path.write_text(text)
                times.append(compare(path, options))
            first, again, reference = np.min(times, axis=0)
            print(f"{layout:24}{first:8.2f}{again:8.2f}{reference:10.2f}{first / reference:8.2f}")


if __name__ == "__main__":
    main()

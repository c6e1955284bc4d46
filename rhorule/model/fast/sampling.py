"""The built-in reporters, read from a kernel's arrays for all of its lanes, without a model."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from rhorule.model.fast.core.state import COOPERATORS
from rhorule.model.fast.kernel_engine import KernelEngine
from rhorule.model.measures.clusters import cluster_sizes
from rhorule.model.measures.reporters import Measurement


class Sampler:
    """Plays an engine on, stopping it wherever a sample is due."""

    def __init__(self, engine: KernelEngine, measurement: Measurement) -> None:
        self._engine, self._every = engine, measurement.every
        self._names = list(measurement.sampled.values())
        self._by_lane = [(k, name) for k, name in enumerate(self._names) if name != "cd_edges"]
        self._has_edges = "cd_edges" in self._names

    def advance(
        self, generations: int, due: int, lanes: Collection[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Play on. Return the cooperators by generation and lane, and the samples.

        The first sample is taken in generation `due`. Their axes are sample, lane and reporter.
        """
        engine, first = self._engine, self._engine.generation
        counts = np.empty((generations, len(engine.runs)), dtype=np.int64)
        stops = range(due - first, generations + 1, self._every)
        values, edges = self._blank(len(stops))
        done, before, looks_back = 0, None, "switches" in self._names
        for sample, stop in enumerate(stops):
            if looks_back:
                engine.play(counts[done : stop - 1])
                done, before = stop - 1, {lane: engine.strategies(lane) for lane in lanes}
            engine.play(counts[done:stop])
            done = stop
            if self._has_edges:
                edges[sample] = engine.all_cd_edges()
            if self._by_lane:
                for lane in lanes:
                    self._read(values[sample, lane], lane, before and before[lane])
        engine.play(counts[done:])
        return counts, self._with_edges(values, edges)

    def at_rest(self, lanes: Collection[int]) -> np.ndarray:
        """The reporters' values by lane, for a generation in which nobody has switched."""
        values, edges = self._blank(1)
        if self._has_edges:
            edges[0] = self._engine.all_cd_edges()
        for lane in lanes:
            self._read(values[0, lane], lane, None)
        return self._with_edges(values, edges)[0]

    def _blank(self, samples: int) -> tuple[np.ndarray, np.ndarray]:
        shape = samples, len(self._engine.runs)
        return np.empty((*shape, len(self._names))), np.zeros(shape, dtype=np.int64)

    def _with_edges(self, values: np.ndarray, edges: np.ndarray) -> np.ndarray:
        for column, name in enumerate(self._names):
            if name == "cd_edges":
                values[:, :, column] = edges / max(self._engine.realization.network.edges, 1)
        return values

    def _read(self, row: np.ndarray, lane: int, before: Any) -> None:
        engine, n, sizes = self._engine, self._engine.parameters.n, None
        for column, name in self._by_lane:
            if name == "cooperation":
                row[column] = engine.tally[lane, COOPERATORS] / n
            elif name == "mean_payoff":
                row[column] = engine.payoffs(lane).mean()
            elif name == "switches":
                row[column] = before is not None and np.count_nonzero(
                    engine.strategies(lane) != before
                )
            else:
                if sizes is None:
                    sizes = cluster_sizes(engine.realization.network, engine.strategies(lane))
                row[column] = len(sizes) if name == "clusters" else sizes.max(initial=0) / n

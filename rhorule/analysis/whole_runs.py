"""Whole runs on both engines, which take the short cuts that a watched model does not."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from rhorule.model.checkpoints.monitor import Monitor
from rhorule.model.fast import batches, cycles
from rhorule.model.fast.dispatch import KERNELS, kernels_for
from rhorule.model.fast.kernel_engine import (
    FrontierEngine,
    KernelEngine,
    KernelRun,
    Realization,
)
from rhorule.model.fast.lanes.lane_engine import fits_lanes
from rhorule.model.measures.attributes import standard_payoffs
from rhorule.model.measures.recorder import Recorder
from rhorule.model.native.simd import LANES
from rhorule.model.parameters import Parameters
from rhorule.model.runs import Run, simulate
from rhorule.model.start import make_start

_REPORTERS = ("mean_payoff", "switches", "cd_edges")
_LONG_ENOUGH_TO_CYCLE = 100  # A run that draws nothing is given this many generations.


class Difference(NamedTuple):
    """Where two whole runs differ.

    `generation` is the last one if the series agree, and `player` is -1 if the players agree.
    """

    parameters: Parameters
    kernel: str
    generation: int
    player: int
    agents_strategy: int
    text: str


def first_difference(
    points: Sequence[Parameters], seed: int, generations: int
) -> Difference | None:
    """Compare the agents' runs with the fast engine's, with and without reporters.

    `simulate` gives a small job to the plain kernel, so every kernel plays the whole runs too.
    The points may differ only in the payoffs and ρ.
    """
    realization = Realization(make_start(points[0], seed))
    kernel_runs = [
        KernelRun(realization, x, realization.start.strategies) for x in points if not x.is_general
    ]
    cycling = [x.parameters for x in kernel_runs if cycles.is_deterministic(x)]
    expected = []
    for point in points:
        length = max(generations, _LONG_ENOUGH_TO_CYCLE * any(point is x for x in cycling))
        given = point.as_keywords()
        given.update(generations=length, window=(length + 1) // 2)
        play = partial(simulate, rng=seed, **given)
        expected.append(play(engine="agents", model_reporters=_REPORTERS))
        for how, reporters in (("simulate", None), ("simulate with reporters", _REPORTERS)):
            if found := _compare(expected[-1], play(engine="fast", model_reporters=reporters), how):
                return found
    for kind, group in every_kernel(kernel_runs):
        references = [expected[kernel_runs.index(kernel_run)] for kernel_run in group]
        for agents, fast in zip(references, _replay(kind, realization, references), strict=True):
            if found := _compare(agents, fast, kind.name):
                return found
    return None


def every_kernel(
    kernel_runs: list[KernelRun],
) -> Iterator[tuple[type[KernelEngine], list[KernelRun]]]:
    """Yield each kernel that accepts these runs, first with each alone and then with several."""
    for kernel_run in kernel_runs:
        for kind in kernels_for(kernel_run):
            yield kind, [kernel_run]
    for rules in dict.fromkeys(kernel_run.mix[:2] for kernel_run in kernel_runs):
        lanes = [x for x in kernel_runs if x.mix[:2] == rules and fits_lanes(x.parameters)]
        for kind in (kind for kind in KERNELS if kind is not FrontierEngine):
            if len(group := [x for x in lanes if kind in kernels_for(x)]) > 1:
                yield kind, group[:LANES]


def _replay(kind: type[KernelEngine], realization: Realization, runs: list[Run]) -> Iterator[Run]:
    """Play the runs again in this kernel as a sweep would, changing to a new engine midway."""
    monitor, entries = Monitor(None, saves=False), []
    for run in runs:
        recorder = Recorder(
            run.parameters.n, len(run.cooperation) - 1, run.window, keep_series=True
        )
        entries.append(batches._Entry(realization, run.parameters, 0, recorder, monitor))
    lengths = [entry.recorder.generations for entry in entries]
    while left := [entry for entry in entries if not entry.recorder.complete]:
        generation = min(entry.recorder.generation for entry in left)
        due = [entry for entry in left if entry.recorder.generation == generation]
        until = min(x for x in (min(lengths) // 2, *lengths) if x > generation)
        batches._play_in_kernel(kind(realization, due, generation), due, until, monitor)
    for run, entry in zip(runs, entries, strict=True):
        recorder, final = entry.recorder, realization.final_state(run.parameters, entry.strategies)
        yield Run(
            *recorder.outcome(), run.rng, run.window, final.parameters, final.network,
            recorder.series(), final.strategies.astype(np.int64), final.attributes(),
            samples=recorder.samples(), shares=recorder.shares(),
        )  # fmt: skip


def _compare(agents: Run, fast: Run, kernel: str) -> Difference | None:
    """The agents' run always has reporters. They are compared only if the fast run has them too."""
    ignored = () if _REPORTERS[0] in fast.reports else _REPORTERS
    ours, theirs = _contents(agents), _contents(fast)
    for key in dict.fromkeys(chain(ours, theirs)):
        name, axis = key
        if name in ignored and axis != "player":
            continue
        one, other = (np.asarray(x.get(key, "missing")) for x in (ours, theirs))
        if one.shape != other.shape:
            place, values = -1, ["there" if key in x else "missing" for x in (ours, theirs)]
        elif len(places := np.flatnonzero((one != other) & ((one == one) | (other == other)))):
            place = int(places[0])
            values = [repr(x.item(place)) for x in (one, other)]
        elif one.dtype != other.dtype:
            place, values = -1, [f"of type {x.dtype}" for x in (one, other)]
        else:
            continue
        length = len(agents.cooperation) - 1
        generation = place if axis == "generation" and place >= 0 else length
        player = place if axis == "player" else -1
        strategy = int(agents.strategies[player]) if player >= 0 else -1
        where = f" at {axis} {place}" if axis and place >= 0 else ""
        text = (
            f"in a whole run of {length} generations, {name}{where} is {values[0]} on the agents"
            f" and {values[1]} on the fast engine"
        )
        return Difference(agents.parameters, kernel, generation, player, strategy, text)
    return None


def _contents(run: Run) -> dict[tuple[str, str], Any]:
    """All that a run reports, by name and axis. What best locates a difference comes first."""
    series = {"cooperation": run.cooperation, **run.samples}
    # These are the columns of `run.players`, a table that would take longer to make than the run.
    players = {"strategy": run.strategies, **run.attributes}
    if "payoff" not in players:
        players["payoff"] = standard_payoffs(run.parameters, run.topology, run.strategies)
    totals = {"x_star": run.x_star, "ending": run.ending, "ended_at": run.ended_at}
    totals |= {f"share_{name}": share for name, share in run.shares.items()}
    return (
        {(name, "generation"): values for name, values in series.items()}
        | {(name, "player"): column for name, column in players.items()}
        | {(name, ""): value for name, value in {**run.reports, **totals}.items()}
    )

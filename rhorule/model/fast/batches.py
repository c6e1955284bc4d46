"""Playing many games of one realization to their ends, each in the kernel that suits it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from rhorule.model.checkpoints import State
from rhorule.model.checkpoints.monitor import Monitor
from rhorule.model.fast import cycles
from rhorule.model.fast.core.state import LAST_SWITCH, SWITCHES
from rhorule.model.fast.dispatch import assign_kernels, choices, engine_for, fits_lanes
from rhorule.model.fast.engine import Engine, KernelRun, Mix, Realization
from rhorule.model.fast.sampling import Sampler
from rhorule.model.measures.attributes import FinalState
from rhorule.model.measures.recorder import Recorder
from rhorule.model.native.simd import LANES
from rhorule.model.parameters import SPECS, Parameters
from rhorule.model.start import make_start

if TYPE_CHECKING:
    from rhorule.model.fast.compiled_engine import CompiledEngine

_LANE_PARAMETERS = ("R", "S", "T", "P", "rho")
_MOST_GAMES_AT_ONCE = 512
_MOST_BYTES_OF_SERIES = 2**27  # of the games that are played at once
_FIRST_EPOCH = 16  # generations; most games that ever freeze have done so by then


class _Entry(KernelRun):
    """A game with its place in the batch and its account. `model` is what its reporters see."""

    def __init__(
        self,
        realization: Realization,
        parameters: Parameters,
        position: int,
        recorder: Recorder,
        monitor: Monitor,
    ) -> None:
        super().__init__(realization, parameters, realization.start.strategies)
        self.position, self.recorder = position, recorder
        self.place: tuple[Engine, int] | None = None  # its engine and lane, during a spell
        self.saved = monitor.resume(recorder)
        self.model = self.saver = None
        if recorder.measurement.sampled and (
            parameters.is_general or not recorder.measurement.is_built_in
        ):
            from rhorule.model.checkpoints.model_state import StateSaver
            from rhorule.model.fast.reporter_view import ReporterView

            self.model = ReporterView(realization, parameters)
            self.saver = StateSaver(self.model) if recorder.slot else None
        self.is_watched = self.model is not None
        recorder.begin_with(parameters, self.strategies)

    def state(self) -> State:
        strategies = self.place[0].strategies(self.place[1]) if self.place else self.strategies
        return {
            "strategies": strategies,
            "account": self.recorder.state(),
            "model": self.saver and self.saver.state(),
        }

    def restore(self) -> None:
        saved, self.saved = self.saved, None
        if saved:
            self.strategies = saved["strategies"]
            self.recorder.restore(saved["account"])
            if self.saver:
                self.saver.restore(saved["model"])

    def observe(
        self, engine: Any, lane: int, before: np.ndarray | None, last_switch: int, frozen: bool
    ) -> None:
        """Let the reporters see the generation just recorded, if they are due or it is the last."""
        recorder, model = self.recorder, self.model
        if model and recorder.next_sample <= (
            recorder.generations if frozen else recorder.generation
        ):
            # A frozen run ends with its first generation without a switch, even if seen later.
            model.running = not frozen or last_switch == engine.generation
            generation = engine.generation if model.running else last_switch + 1
            model.show(engine, lane, before if model.running else None, generation)
            recorder.observe(model, frozen)
            model.hide()


def play(
    points: Sequence[Parameters], recorders: Sequence[Recorder], seed: int, monitor: Monitor
) -> Iterator[tuple[int, FinalState]]:
    """Fill the accounts, yielding each run's position and final state as it finishes."""
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for position, point in enumerate(points):
        groups[_shared(point)].append(position)
    for positions in groups.values():
        first = points[positions[0]]
        realization = Realization(make_start(first, seed))
        if first.is_general:
            for k in positions:
                entry = _Entry(realization, points[k], k, recorders[k], monitor)
                yield k, _play_alone(realization, entry, monitor)
            continue
        # Each game's tables grow with the sum of the distinct degrees.
        affordable = max(LANES, 10**7 // (int(realization.degrees.sum()) + 1))
        with_series = max(1, _MOST_BYTES_OF_SERIES // (recorders[positions[0]].series_bytes + 1))
        together = min(_MOST_GAMES_AT_ONCE, affordable, with_series) if fits_lanes(first) else 1
        for begin in range(0, len(positions), together):
            chosen = positions[begin : begin + together]
            entries = [_Entry(realization, points[k], k, recorders[k], monitor) for k in chosen]
            for entry in _play_together(realization, entries, monitor):
                yield entry.position, _final_state(realization, entry)


def _play_alone(realization: Realization, entry: _Entry, monitor: Monitor) -> FinalState:
    engine = engine_for(realization, entry.parameters, entry.strategies, 0, entry.model)
    if not isinstance(engine, Engine):
        _play_compiled(engine, entry, monitor)
        engine.finish()
        return FinalState(
            realization.network, engine.strategies(), engine.attributes, entry.parameters
        )
    if entry.saved:
        entry.restore()
        engine = type(engine)(realization, [entry], entry.recorder.generation)
    with monitor.keeping(lambda: [(entry.recorder, entry.state)]):
        _play_epoch(engine, [entry], entry.recorder.generations, monitor)
    return _final_state(realization, entry)


def _play_compiled(engine: CompiledEngine, entry: _Entry, monitor: Monitor) -> None:
    from rhorule.model.fast.compiled_state import CompiledSaver  # the compiler brings Mesa with it

    recorder, saver = entry.recorder, CompiledSaver(engine)
    recorder.begin_with(entry.parameters, engine.strategies())  # which `setup` may have changed
    if entry.saved and saver.fits(entry.saved["players"]):
        saver.restore(entry.saved["players"], entry.parameters)
        entry.restore()
    elif entry.model:
        entry.model.show(engine, 0, None, 0)
        recorder.observe_start(entry.model)
    with monitor.keeping(lambda: [(recorder, lambda: entry.state() | {"players": saver.state()})]):
        while not recorder.complete:
            count = _before_sample(
                recorder, min(engine.stride, recorder.generations - recorder.generation)
            )
            before = engine.strategies() if entry.model and count == 1 else None
            recorder.record(engine.advance(count, stops=True), engine.last_switch)
            frozen = (
                engine.last_switch < engine.generation or recorder.complete
            ) and engine.frozen()
            entry.observe(engine, 0, before, engine.last_switch, frozen)
            if frozen:
                recorder.freeze()
            monitor(engine.generation)


def _before_sample(recorder: Recorder, generations: int) -> int:
    """A generation that a model is to show is played on its own, to see who switches in it."""
    return min(generations, max(1, recorder.next_sample - 1 - recorder.generation))


def _final_state(realization: Realization, entry: _Entry) -> FinalState:
    """Payoffs are left out: they take much memory, and follow from the strategies."""
    rho = np.broadcast_to(entry.parameters.rho, entry.parameters.n)
    attributes = {"rho": rho, "zealot": realization.start.zealots}
    return FinalState(realization.network, entry.strategies, lambda: attributes, entry.parameters)


def _shared(point: Parameters) -> Hashable:
    values = [getattr(point, name) for name in SPECS if name not in _LANE_PARAMETERS]
    return (
        fits_lanes(point),
        Mix.of(point)[:2],
        point.is_general,
        point.strategies,
        *(v if isinstance(v, Hashable) else id(v) for v in values),
    )


def _play_together(
    realization: Realization, entries: list[_Entry], monitor: Monitor
) -> Iterator[_Entry]:
    """Play in ever longer spells, packing the games that are left into lanes afresh for each."""
    updates = sum(entry.parameters.n * entry.recorder.generations for entry in entries)
    for entry in entries:
        entry.restore()
    yield from (entry for entry in entries if entry.recorder.complete)
    while entries := [entry for entry in entries if not entry.recorder.complete]:
        # Resumed games may be at different generations. The last ones catch up first.
        generation, *ahead = sorted({entry.recorder.generation for entry in entries})
        generations = entries[0].recorder.generations
        has_choice = len(entries) > 1 or len(choices(entries[0], updates)) > 1
        until = max(_FIRST_EPOCH, 4 * generation) if has_choice else generations
        until = min(until, generations, *ahead)
        due = [entry for entry in entries if entry.recorder.generation == generation]
        for kind, group in assign_kernels(due, updates):
            with monitor.keeping(partial(_unfinished, entries, group)):
                _play_epoch(kind(realization, group, generation), group, until, monitor)
            yield from (entry for entry in group if entry.recorder.complete)


def _unfinished(entries: list[_Entry], group: list[_Entry]) -> list[tuple[Recorder, Any]]:
    """The games whose outcomes have not been handed over."""
    return [(x.recorder, x.state) for x in entries if x in group or not x.recorder.complete]


def _play_epoch(engine: Engine, group: list[_Entry], until: int, monitor: Monitor) -> None:
    live, asked, by_model = dict(enumerate(group)), group[0].recorder.measurement, group[0].model
    sampler = Sampler(engine, asked) if asked.sampled and not by_model else None
    for lane, entry in live.items():
        entry.place = engine, lane
    began = engine.generation
    if began == 0:
        _sample_start(engine, group, sampler)
    while live and engine.generation < until:
        count = min(max(_FIRST_EPOCH, engine.generation), engine.stride, until - engine.generation)
        recorder, before = next(iter(live.values())).recorder, {}
        count = count if sampler else _before_sample(recorder, count)
        watched = [lane for lane, entry in live.items() if cycles.is_deterministic(entry)]
        count = cycles.likely_period(count) if watched else count
        earlier = {lane: engine.strategies(lane) for lane in watched if count > 1}
        if sampler:
            counts, samples = sampler.advance(count, recorder.next_sample, live)
        else:
            if by_model and count == 1:
                before = {lane: engine.strategies(lane) for lane in live}
            counts = engine.advance(count)
        for lane, entry in list(live.items()):
            recorder, last_switch = entry.recorder, int(engine.tally[lane, LAST_SWITCH])
            recorder.record(counts[:, lane], last_switch)
            frozen = (last_switch < engine.generation or recorder.complete) and engine.frozen(lane)
            if by_model:
                entry.observe(engine, lane, before.get(lane), recorder.last_switch, frozen)
            elif sampler:
                if len(samples):
                    recorder.add_samples(samples[:, lane])
                if frozen and recorder.next_sample <= recorder.generations:
                    recorder.repeat_sample(sampler.at_rest([lane])[lane].tolist())
            if frozen:
                recorder.freeze()
            elif lane in earlier and np.array_equal(earlier[lane], engine.strategies(lane)):
                cycles.repeat(recorder, counts[:, lane])
            if frozen or recorder.generation > engine.generation:
                engine.retire(lane)
                del live[lane]
        monitor(engine.generation)
    for lane, entry in enumerate(group):
        entry.strategies, entry.place = engine.strategies(lane), None
    if not all(entry.recorder.complete for entry in group):
        n, counted = engine.parameters.n, (engine.all_cd_edges(), engine.tally[:, SWITCHES])
        for entry, edges, switches in zip(group, *counted, strict=True):
            entry.exposed = 1 - math.exp(-edges / n)
            entry.switching = switches / n / (engine.generation - began)


def _sample_start(engine: Engine, group: list[_Entry], sampler: Sampler | None) -> None:
    if sampler and group[0].recorder.next_sample == 0:
        for entry, row in zip(group, sampler.at_rest(range(len(group))), strict=True):
            entry.recorder.add_samples(row[None])
    for lane, entry in enumerate(group):
        if entry.model:
            entry.model.show(engine, lane, None, 0)
            entry.recorder.observe_start(entry.model)
            entry.model.hide()

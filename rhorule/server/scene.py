"""The runs that a tab plays side by side: one, or the three of a comparison."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rhorule.analysis.drawing.film import generations_at_a_time
from rhorule.analysis.drawing.pictures import Picture, picture_of
from rhorule.analysis.drawing.redrawing import redrawn
from rhorule.errors import InputError
from rhorule.model.base import REPORTERS, BaseModel
from rhorule.model.networks.network import Graph, Network
from rhorule.model.tally import Tally
from rhorule.server.history import History
from rhorule.server.results import Replay
from rhorule.server.settings import Settings
from rhorule.server.setup import Setup


class LiveRun:
    """A model, with the keywords that made it and each change since, by generation."""

    def __init__(self, setup: Setup, settings: Settings, fixed_rho: float | None) -> None:
        self.fixed_rho = fixed_rho
        settings = settings if fixed_rho is None else {**settings, "rho": fixed_rho}
        self.keywords = setup.model_keywords(settings)
        self.changes: dict[int, dict[str, Any]] = {}
        self.model: BaseModel = setup.make_model(settings)
        self.is_subclass = setup.subclass is not None
        self.played = 0
        self.reports: dict[str, float] = {}
        self._take_reports()

    def advance(self, generations: int) -> None:
        if self.is_subclass:
            for _ in range(generations):
                self.model.step()
                self._take_reports()
        else:
            self.model.advance(generations)
        self.played += generations

    def change(self, changes: Mapping[str, Any]) -> None:
        changes = {n: v for n, v in changes.items() if n != "rho" or self.fixed_rho is None}
        if not changes:
            return
        self.model.change(**changes)
        merged = self.changes.get(self.played, {}) | changes
        in_force = self.model.parameters.as_keywords()  # not those of a rule just switched off
        self.changes[self.played] = {n: value for n, value in merged.items() if n in in_force}

    def _take_reports(self) -> None:
        """Keep the latest values of a subclass's own reporters, and empty its collector."""
        collector, point = self.model.datacollector, self.model.parameters
        shares = [f"share_{name}" for name in point.strategies if point.game_function]
        standard = {*REPORTERS, *shares}
        for name, values in collector.model_vars.items():
            if values and name not in standard and isinstance(values[-1], int | float | np.number):
                self.reports[name] = float(values[-1])
            values.clear()
        for store in ("_agent_records", "_agenttype_records", "_collection_steps"):
            getattr(collector, store, {}).clear()
        for table in collector.tables.values():
            for column in table.values():
                column.clear()


class Scene:
    """Runs from the same start, always at the same generation. `chosen` follows the controls."""

    def __init__(
        self, setup: Setup, settings: Settings, compare: bool, earlier: Scene | None = None
    ) -> None:
        self.runs = [
            LiveRun(setup, settings, rho) for rho in ([0.0, None, 1.0] if compare else [None])
        ]
        self.chosen = self.runs[len(self.runs) // 2]
        self.topology = self.chosen.model.start.network  # the runs may each rewire their own
        same = earlier is not None and _same_graph(earlier.topology, self.topology)
        self._layout: Picture = earlier._layout if earlier and same else picture_of(self.topology)
        self._pictures = dict.fromkeys(self.runs, (self.topology, self._layout))
        point = self.chosen.model.parameters
        self.named_strategies = point.strategies if point.game_function else ()
        self.generation = 0
        self.history = History(self._shares())
        self.selected: tuple[int, int] | None = None  # a run and a player
        self.replay: Replay | None = None
        self.replayed_x_star: float | None = None
        self._intact = True

    @property
    def picture(self) -> Picture:
        return self.picture_for(self.chosen)

    def picture_for(self, run: LiveRun) -> Picture:
        """The way to draw a run's present network. Players have the same places in all."""
        network = run.model.topology
        if network is run.model.start.network:
            return self._layout
        if network is not self._pictures[run][0]:
            self._pictures[run] = network, redrawn(self._layout, network)
        return self._pictures[run][1]

    @property
    def running(self) -> bool:
        return any(run.model.running for run in self.runs)

    @property
    def replaying(self) -> bool:
        return self.replay is not None and self.replayed_x_star is None

    def begin_replay(self, replay: Replay) -> None:
        self.replay = replay
        self._tally = Tally(self.topology.n, replay.generations, replay.window)
        self._tally.begin(self._cooperators())

    def advance(self, generations: int, interrupted: Callable[[], bool] = lambda: False) -> bool:
        """Play at least one generation, and say whether there is reason to play on."""
        if not self._intact:
            raise InputError("an error stopped this run in mid-generation; press Reset")
        end = self.generation + generations
        while True:
            replaying = self.replaying
            step = self._next_stop(end) - self.generation
            self._intact = False
            for run in self.runs:
                run.advance(step)
            self._intact = True
            self.generation += step
            self.history.record(self.generation, self._shares())
            if replaying:
                self._count(step)
            if not self.running or replaying != self.replaying:
                return False
            if self.generation == end or interrupted():
                return True

    def change(self, changes: Mapping[str, Any]) -> None:
        # The chosen run goes first: what it accepts, the others do.
        for run in sorted(self.runs, key=lambda run: run is not self.chosen):
            run.change(changes)
        self.replay = self.replayed_x_star = None

    def release(self) -> None:
        for run in self.runs:
            run.model.release()

    def _shares(self) -> list[float]:
        """Each run's cooperation, and then each one's shares of the `named_strategies`."""
        shares = [run.model.cooperation for run in self.runs]
        count = len(self.named_strategies)
        for run in self.runs if count else ():
            counts = np.bincount(run.model.strategies, minlength=count)
            shares += (counts / self.topology.n).tolist()
        return shares

    def _cooperators(self) -> int:
        return int(np.count_nonzero(self.chosen.model.strategies == 1))

    def _next_stop(self, end: int) -> int:
        at_a_time = generations_at_a_time(self.chosen.model)  # then the tab may pause
        stop = min(end, self.history.next_kept(self.generation), self.generation + at_a_time)
        if self.replay and self.replaying:  # x* needs every generation of its window
            stop = min(stop, max(self.generation + 1, self.replay.generations - self.replay.window))
        return stop

    def _count(self, generations: int) -> None:
        self._tally.record(np.full(generations, self._cooperators()), 0)
        if not self.running:
            self._tally.freeze()
        if self._tally.complete:
            self.replayed_x_star = self._tally.outcome().x_star


def _same_graph(one: Network, other: Network) -> bool:
    return (
        isinstance(one, Graph) and isinstance(other, Graph) and one.fingerprint == other.fingerprint
    )

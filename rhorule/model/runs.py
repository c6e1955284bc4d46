"""Whole runs, on either engine: `simulate` for one, `run_batch` for many of one realization."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from rhorule.model.attributes import MISSING, FinalState, numeric_attributes, standard_payoffs
from rhorule.model.blame import note_run
from rhorule.model.draws import as_seed
from rhorule.model.limits import check_runnable
from rhorule.model.networks.network import Network
from rhorule.model.parameters import GENERATIONS, Parameters, check_length
from rhorule.model.tally import Outcome, Tally

if TYPE_CHECKING:
    import pandas as pd

    from rhorule.model.rho_model import RhoModel

Progress = Callable[[int], object]


@dataclass(frozen=True, eq=False)
class Run:
    """One run.

    Attributes:
        x_star: The mean share of cooperators over the last `window` generations.
        ending: "all C", "all D" or "frozen" if nothing can change any more, else "active".
        ended_at: The last generation in which a strategy changed; for an active run, its length.
        rng: The seed, which repeats the run.
        cooperation: The share of cooperators at the start and after each generation.
        strategies: The final strategies, in player order; `nodes` names the players.
    """

    x_star: float
    ending: str
    ended_at: int
    rng: int
    window: int
    parameters: Parameters = field(repr=False)
    topology: Network = field(repr=False)
    cooperation: np.ndarray = field(repr=False)
    strategies: np.ndarray = field(repr=False)
    attributes: Mapping[str, np.ndarray] = field(default_factory=dict, repr=False)

    @property
    def nodes(self) -> Sequence[Hashable]:
        return self.topology.nodes

    @cached_property
    def players(self) -> pd.DataFrame:
        """The final state by node: strategy, payoff and every numeric attribute."""
        import pandas as pd

        payoffs = self.attributes.get("payoff")
        if payoffs is None:
            payoffs = standard_payoffs(self.parameters, self.topology, self.strategies)
        index = pd.Index(self.nodes, name="node", tupleize_cols=False)
        return pd.DataFrame(
            {"strategy": self.strategies, "payoff": payoffs, **self.attributes}, index
        )


def simulate(
    *,
    generations: int = GENERATIONS,
    window: int | None = None,
    rng: Any = None,
    engine: str = "fast",
    progress: Progress | None = None,
    **parameters: Any,
) -> Run:
    """Run the model once. Both engines give the same run for the same `rng`.

    An exception in your own rule or player gains notes with its file, line, seed and parameters.

    Args:
        generations: The length of the run.
        window: The number of final generations that x* averages; a tenth of the run by default.
        rng: The seed. Without one a seed is drawn, and reported as `run.rng`.
        engine: "fast" (numba) or "agents" (Mesa).
        progress: Called several times a second with the generation reached.
        **parameters: See `Parameters`.
    """
    point = Parameters(**parameters)
    generations, window = check_length(generations, window)
    check_runnable(point, engine, series=generations)
    seed = as_seed(rng)
    tally = Tally(point.n, generations, window, keep_series=True)
    watcher = _Watcher(progress)
    try:
        ((_, final),) = _play(engine, [point], [tally], seed, watcher)
    except Exception as error:
        if watcher.blames([point]):
            note_run(error, point, seed)
        raise
    state = final.strategies.astype(np.int64), final.attributes()
    return Run(*tally.outcome(), seed, window, point, final.network, tally.series(), *state)


def run_batch(
    points: Sequence[Parameters],
    seed: int,
    generations: int,
    window: int,
    engine: str = "fast",
    progress: Progress | None = None,
) -> Iterator[tuple[int, Outcome]]:
    """Run every point with one seed, yielding its position and outcome as each run finishes.

    Outcomes equal `simulate`'s however points are batched. Points that differ only in R, S, T, P
    and ρ share their network and, a few hundred at a time, run much faster together than apart.
    `progress` is called several times a second; an exception raised in it abandons the batch.
    """
    for position, outcome in attempt_batch(points, seed, generations, window, engine, progress):
        if isinstance(outcome, Exception):
            raise outcome
        yield position, outcome


def attempt_batch(
    points: Sequence[Parameters],
    seed: int,
    generations: int,
    window: int,
    engine: str = "fast",
    progress: Progress | None = None,
) -> Iterator[tuple[int, Outcome | Exception]]:
    """`run_batch`, but a run that fails in a user's code yields its exception; the rest go on."""
    for point in points:
        check_runnable(point, engine)
    watcher, left = _Watcher(progress), dict(enumerate(points))
    if engine == "fast" and len(points) > 1:
        tallies = [Tally(point.n, generations, window) for point in points]
        try:
            for position, _ in _play(engine, points, tallies, seed, watcher):
                del left[position]
                yield position, tallies[position].outcome()
        except Exception:
            # Kernels do not say whose failure it is. Played alone, the same run fails again.
            if not watcher.blames(left.values()):
                raise
    for position, point in left.items():
        tally = Tally(point.n, generations, window)
        try:
            list(_play(engine, [point], [tally], seed, watcher))
        except Exception as error:
            if not watcher.blames([point]):
                raise
            note_run(error, point, seed)
            yield position, error
            watcher(0)  # runs that all fail at once must still be stoppable
        else:
            yield position, tally.outcome()


class _Watcher:
    """Calls `progress`, whose exceptions are the caller's wish to stop and no run's failure."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress, self._stopped = progress, False

    def __call__(self, generation: int) -> None:
        self._stopped = True
        if self._progress:
            self._progress(generation)
        self._stopped = False

    def blames(self, points: Iterable[Parameters]) -> bool:
        """Whether the exception at hand is to be put down to these points' own code."""
        return not self._stopped and any(point.has_own_code for point in points)


def _play(
    engine: str,
    points: Sequence[Parameters],
    tallies: Sequence[Tally],
    seed: int,
    progress: Progress,
) -> Iterator[tuple[int, FinalState]]:
    if engine == "fast":
        from rhorule.model.fast.batches import play
    else:
        play = _play_agents
    return play(points, tallies, seed, progress)


def _play_agents(
    points: Sequence[Parameters], tallies: Sequence[Tally], seed: int, progress: Progress
) -> Iterator[tuple[int, FinalState]]:
    from rhorule.model.rho_model import RhoModel

    for position, (point, tally) in enumerate(zip(points, tallies, strict=True)):
        model = RhoModel(rng=seed, **point.as_keywords())
        try:
            tally.begin(int(model.strategies.sum()))
            while model.running and not tally.complete:
                model.advance()
                last_switch = model.generation if model.switches else 0
                tally.record(model.strategies.sum(keepdims=True), last_switch)
                progress(model.generation)
            if model.frozen:
                tally.freeze()
        finally:
            model.release()
        yield position, FinalState(model.topology, model.strategies, partial(_attributes, model))


def _attributes(model: RhoModel) -> dict[str, np.ndarray]:
    return numeric_attributes(
        model._attribute_names(),
        lambda name: [getattr(player, name, MISSING) for player in model.players],
    )

"""A small sweep around a tab's settings, run in the background."""

from __future__ import annotations

import logging
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from rhorule.analysis.studies.sweeps import sweep
from rhorule.errors import InputError
from rhorule.model import checks
from rhorule.model.blame import explain, names_a_line
from rhorule.model.parameters import GENERATIONS, Parameters, from_text
from rhorule.server.results import Results

CURVE, PLANE = "ρ-curve", "ST-plane"
FIELDS = {"points": "Points per axis", "realizations": "Realizations", "generations": "Generations"}
DEFAULTS = {
    CURVE: {"points": "11", "realizations": "5", "generations": str(GENERATIONS)},
    PLANE: {"points": "21", "realizations": "1", "generations": str(GENERATIONS)},
}
_RANGES = {"points": (2, 101), "realizations": (1, 100), "generations": (1, 10**6)}
MOST_UPDATES = {"fast": 10**12, "agents": 10**9}  # players × generations × runs

logger = logging.getLogger("rhorule")


class _Cancelled(Exception):
    pass


@dataclass(frozen=True, eq=False)
class StudyState:
    """`progress` is (done, total) while a study runs. `results` are those of the last to finish."""

    progress: tuple[int, int] | None = None
    results: Results | None = None
    errors: Mapping[str, str] = field(default_factory=dict)
    note: str = ""


class BackgroundStudy:
    """One study at a time. `on_state` is told that `state` has changed."""

    def __init__(self) -> None:
        self.state = StudyState()
        self.on_state: Callable[[], object] = lambda: None
        self._cancelled = threading.Event()

    def start(
        self, kind: str, texts: Mapping[str, str], parameters: Parameters, seed: int, engine: str
    ) -> None:
        """Vary ρ, or S and T, and keep the other parameters."""
        if self.state.progress:
            return
        # The engines agree, so the slow one is used only if users' code was put on it.
        engine = engine if parameters.has_own_code else "fast"
        try:
            sizes = {n: checks.whole(n, from_text(n, texts[n]), *_RANGES[n]) for n in FIELDS}
            points = sizes.pop("points")
            axes = {"rho": f"0:1:{points}"}
            if kind == PLANE and parameters.game_function:
                raise InputError(
                    "The game sets the payoffs, so it has no ST-plane. Choose the ρ-curve, or vary"
                    " its parameters with `rhorule sweep` and serve that folder.",
                    "game",
                )
            if kind == PLANE:
                axes = {"S": f"-1:1:{points}", "T": f"0:2:{points}"}
            runs = points ** len(axes) * sizes["realizations"]
            _check_small(runs, parameters.n, sizes["generations"], engine)
        except InputError as error:
            self._set(errors={error.parameter: str(error)}, note="")
            return
        fixed = {n: value for n, value in parameters.as_keywords().items() if n not in axes}
        if parameters.game_function:
            fixed = {n: value for n, value in fixed.items() if n not in ("R", "S", "T", "P")}
        self._cancelled.clear()
        self._set(progress=(0, runs), errors={}, note="")
        options = sizes | {"seed": seed, "engine": engine}
        threading.Thread(
            target=self._run, args=(fixed, axes, options), name="rhorule-study", daemon=True
        ).start()

    def cancel(self) -> None:
        self._cancelled.set()

    def _run(self, fixed: dict[str, Any], axes: dict[str, str], options: dict[str, Any]) -> None:
        try:
            grid = {name: [value] for name, value in fixed.items()} | axes
            table = sweep(grid, workers=1, progress=self._report, **options)
            self._set(progress=None, results=Results(table, fixed, options["engine"]))
        except _Cancelled:
            self._set(progress=None, note="The study was cancelled.")
        except Exception as error:
            if names_a_line(error):
                logger.error("the study failed: %s", explain(error))
            elif not isinstance(error, InputError):
                logger.error("the study failed", exc_info=error)
            self._set(progress=None, note=f"The study failed: {explain(error, separator='; ')}")

    def _report(self, done: int, total: int) -> None:
        if self._cancelled.is_set():
            raise _Cancelled
        if (done, total) != self.state.progress:
            self._set(progress=(done, total))

    def _set(self, **changes: Any) -> None:
        self.state = replace(self.state, **changes)
        self.on_state()


def _check_small(runs: int, n: int, generations: int, engine: str) -> None:
    if runs * n * generations > MOST_UPDATES[engine]:
        raise InputError(
            f"{runs:,} runs of {n:,} players for {generations:,} generations are above the"
            f" dashboard's limit of {MOST_UPDATES[engine]:,} updates on the {engine} engine;"
            " make it smaller, or use `rhorule sweep`",
            "generations",
        )

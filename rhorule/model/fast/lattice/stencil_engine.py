"""The engines of the stencils. A large lattice is cut into *strips* of rows, one for each core.

A strip has copies of the rows next to its own. The copies go out of date from the outside in, by
`HALO` rows a generation, so the cores need to exchange rows only every few generations.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from rhorule.agents.moves import Move
from rhorule.machine import cores_for_a_run
from rhorule.model import draws
from rhorule.model.fast.core import adjacency
from rhorule.model.fast.core.adjacency import HALO
from rhorule.model.fast.core.kernel_rules import picks_one
from rhorule.model.fast.core.state import CD_EDGES, LAST_SWITCH, KernelState
from rhorule.model.fast.kernel_engine import KernelEngine, KernelRun
from rhorule.model.fast.lattice import stencil
from rhorule.model.fast.lattice.async_stencil import make_async_stencil
from rhorule.model.native.jit import kernel
from rhorule.model.native.simd import WIDTH, aligned_zeros

_LEAST_PLAYERS_A_STRIP = 200_000
_LEAST_ROWS_A_STRIP = 64
# The cores exchange rows one generation less often for every so many rows of a strip. A twentieth
# of the work then goes on the copies.
_ROWS_A_GENERATION_APART = 80
# Drawing every player's stream in advance, and each run's use of it, cost as much as if these
# shares of the players had an unlike neighbour and followed the secondary rule.
_DRAWING_STREAMS, _USING_STREAMS = 0.28, 0.03
_LONG_CALL = 8  # Before so many generations at once, it is worth looking how busy the runs are.


class Strip:
    """The rows `own` of the lattice, with `margin` more on either side."""

    def __init__(self, engine: StencilEngine, own: range, margin: int) -> None:
        network: Any = engine.realization.network
        self._side, self._width = side, width = network.side, network.side + 2 * HALO
        self.margin, self._own = margin, slice(margin, margin + len(own))
        self._rows = len(own) + 2 * margin
        # The arrays have room for the halo, and for the vectors that begin or end in it.
        self._first = first = (HALO * width // WIDTH + 3) * WIDTH
        cells = first + ((self._rows + HALO) * width // WIDTH + 3) * WIDTH
        rows = np.arange(own.start - margin, own.stop + margin) % side
        lanes, self._vectors = len(engine.runs), -(-self._rows * width // WIDTH)

        def laid_out(by_player: list[np.ndarray], outside: int = 0) -> np.ndarray:
            array = aligned_zeros((len(by_player), cells), np.int8)
            array[:] = outside
            for row, values in zip(array, by_player, strict=True):
                self.grid(row)[:] = values.reshape(side, side)[rows] if len(values) else 0
            return array

        self.state = state = engine._make_state(adjacency.pad(network), laid_out([rows[:0]]), 0)
        if margin:
            self.state = state._replace(tally=state.tally.copy())
        slots, counted = aligned_zeros((cells,), np.uint32), np.zeros(cells, dtype=bool)
        np.add(side * rows[:, None], np.arange(side), out=self.grid(slots), casting="unsafe")
        self.own(counted)[:] = True
        is_sync = not engine.parameters.schedule.is_sequential
        band = min(self._vectors, stencil.BAND) if lanes == 1 and is_sync else self._vectors
        words, picks, streams = aligned_zeros((3, band * WIDTH), np.int8)
        plain, mutants = np.zeros((2, band), dtype=np.int64)
        band_draws = stencil.BandDraws(
            words, picks, streams, plain, mutants, np.zeros(band, dtype=bool)
        )
        band_draws.words[:] = 127  # They keep this value if no run needs them drawn.
        # A word that ties with its bound is looked at again, so rounding here does not matter.
        bounds = (np.minimum(state.rho * 256, 255).astype(np.int16) - 128).astype(np.int8)
        self.stepper = stencil.Stencil(
            rows=self._rows,
            first=first,
            steps=np.array(network.directions) @ (width, 1),
            slots=slots,
            is_free=1 - laid_out([state.fixed], 1)[0],
            counted=self.as_bits(counted),
            draws=band_draws,
            needs_words=bool(state.rho.any()),
            needs_streams=picks_one(engine.rules.secondary)
            and bool(state.rho.any())
            and not is_sync,
            signed_ranks=aligned_zeros((cells,), np.int8),
            may_copy=np.zeros(band + WIDTH, dtype=np.int64),
            unsure=np.zeros(band + WIDTH, dtype=np.int64),
            cells=np.empty((band + 1) * WIDTH * is_sync, dtype=np.int64),
            picking_slots=aligned_zeros((band * WIDTH * is_sync,), np.uint32),
            picking_streams=aligned_zeros((band * WIDTH * is_sync,), np.uint64),
            strategies=laid_out([run.strategies for run in engine.runs]),
            bounds=laid_out(list(bounds)) if bounds.shape[1] > 1 else bounds.repeat(WIDTH, 1),
            asked=np.column_stack([state.rho.min(1) < 1, state.rho.max(1) > 0]),
        )

    def choose_draws(self, runs: Sequence[KernelRun]) -> None:
        """Draw all players' streams in advance if enough of them are likely to need theirs."""
        saved = 0.0
        for run, cells in zip(runs, self.stepper.strategies, strict=True):
            unlike = np.count_nonzero(cells[1:] != cells[:-1]) / len(cells)
            exposed = 1 - math.exp(-unlike * run.parameters.degree / 2)
            saved += run.mean_rho * exposed - _USING_STREAMS
        self.stepper = self.stepper._replace(needs_streams=saved > _DRAWING_STREAMS)

    def grid(self, by_cell: np.ndarray) -> np.ndarray:
        rows = by_cell[self._first :][: self._rows * self._width]
        return rows.reshape(self._rows, self._width)[:, : self._side]

    def as_bits(self, by_cell: np.ndarray) -> np.ndarray:
        """Pack the cells' flags into one integer for each vector."""
        cells = by_cell[self._first :][: self._vectors * WIDTH]
        return np.packbits(cells, bitorder="little").view("<i8")

    def own(self, by_cell: np.ndarray) -> np.ndarray:
        return self.grid(by_cell)[self._own]

    def recount(self, ranked: int) -> None:
        self._recount(self.stepper, self.state, ranked)

    @cached_property
    def _recount(self) -> Any:
        return kernel(stencil.recount, self.stepper, self.state, 0)


class StencilEngine(KernelEngine):
    """The kernel for synchronous runs on a lattice."""

    name = "stencil"
    updates = ("sync",)
    primary_rules = ("unconditional_imitation",)
    secondary_rules: ClassVar[tuple[str, ...]] = (
        *("replicator", "fermi", "random", "unconditional_imitation"),
        *("multiple_replicator", "moran"),
    )
    is_always_quickest = True
    needs_orders = False

    @classmethod
    def accepts(cls, run: KernelRun) -> bool:
        # Unconditional imitation may stand as the secondary rule only if nobody follows it as that.
        is_twice = run.mix.secondary == run.mix.primary and np.any(run.mix.rho)
        return super().accepts(run) and run.parameters.network == "lattice" and not is_twice

    def strategies(self, lane: int = 0) -> np.ndarray:
        return np.concatenate([x.own(x.stepper.strategies[lane]) for x in self._strips]).ravel()

    def all_cd_edges(self) -> np.ndarray:
        for strip in self._strips:
            strip.recount(-1)
        return np.sum([strip.state.tally[:, CD_EDGES] for strip in self._strips], axis=0)

    @property
    def _is_divisible(self) -> bool:
        return len(self.runs) == 1 and not self.parameters.schedule.is_sequential

    def _prepare(self) -> None:
        n, side = self.parameters.n, self.realization.network.side  # type: ignore[attr-defined]
        count = min(n // _LEAST_PLAYERS_A_STRIP, side // _LEAST_ROWS_A_STRIP)
        count = min(count, cores_for_a_run()) if count > 1 and self._is_divisible else 1
        margin = HALO * max(1, side // count // _ROWS_A_GENERATION_APART) * (count > 1)
        borders = [side * k // count for k in range(count + 1)]
        self._strips = [Strip(self, range(*pair), margin) for pair in pairwise(borders)]
        self.state, self.stepper = self._strips[0].state, self._strips[0].stepper

    def _play_after(self, done: int, counts: np.ndarray, turns: np.ndarray) -> None:
        strips, seed = self._strips, self.seed
        is_sync = not self.parameters.schedule.is_sequential
        if is_sync and len(counts) >= _LONG_CALL and picks_one(self.rules.secondary):
            for strip in strips:
                strip.choose_draws(self.runs)
            self.stepper = strips[0].stepper
        if len(strips) == 1:
            return super()._play_after(done, counts, turns)
        begun: Future[bool] = Future()

        def play(strip: Strip, part: np.ndarray) -> None:
            arguments, apart = (strip.stepper, strip.state, self.rules, seed), strip.margin // HALO
            for first in range(0, len(part) if begun.result() else 0, apart):
                self._play(*arguments, done + first, part[first : first + apart], turns)
                meeting.wait()

        # After Ctrl-C, either all strips have played to the end, or none has begun.
        with ThreadPoolExecutor(len(strips), "rhorule") as pool:
            try:
                parts = np.empty((len(strips), *counts.shape), dtype=np.int64)
                meeting = threading.Barrier(len(strips), self._exchange)
                results = pool.map(play, strips, parts)
                begun.set_result(True)
            finally:
                if not begun.done():
                    self.generation = done
                    begun.set_result(False)
            list(results)
        parts.sum(axis=0, out=counts)

    def _exchange(self) -> None:
        margin = self._strips[0].margin
        grids = [strip.grid(strip.stepper.strategies[0]) for strip in self._strips]
        for upper, lower in pairwise([*grids, grids[0]]):
            upper[-margin:] = lower[margin : 2 * margin]
            lower[:margin] = upper[-2 * margin : -margin]
        tallies = np.array([strip.state.tally[0] for strip in self._strips])
        self.tally[0], self.tally[0, LAST_SWITCH] = tallies.sum(0), tallies[:, LAST_SWITCH].max()

    def _configs(self, lane: int) -> np.ndarray:
        for strip in self._strips:
            strip.recount(lane)
        return np.concatenate([strip.own(strip.state.configs[0]) for strip in self._strips]).ravel()

    def _moves(self, lane: int) -> np.ndarray:
        """The stencil records no moves, so they are worked out from the last generation's draws."""

        def is_below(purpose: int, chance: Any) -> np.ndarray:
            key = draws.key(self.seed, self.generation, purpose)
            return (draws.words(key, self.state.n) + 0.5) / 2**32 < chance

        moves = is_below(draws.RULE, self.state.rho[lane]) + np.int8(Move.PRIMARY)
        if self.parameters.mutation:
            moves[is_below(draws.MUTATION, self.parameters.mutation)] = Move.MUTATION
        return moves

    def _plain_state(self, lane: int) -> tuple[KernelState, int]:
        configs = self._configs(lane)[None]
        return self.state._replace(
            adjacency=self.realization.adjacency, configs=configs, tally=self.tally
        ), lane


class AsyncStencilEngine(StencilEngine):
    """The kernel for asynchronous runs on a lattice."""

    name = "async stencil"
    updates = ("async",)
    secondary_rules = ("replicator", "fermi", "random")
    is_always_quickest = False

    def _prepare(self) -> None:
        super()._prepare()
        (strip,), is_edge = self._strips, np.ones(len(self.stepper.slots), dtype=bool)
        strip.grid(is_edge)[HALO:-HALO, HALO:-HALO] = False
        self.stepper = make_async_stencil(
            self.stepper, self.state.adjacency, strip.as_bits(is_edge)
        )

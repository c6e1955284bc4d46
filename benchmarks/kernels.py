"""The fast engine against itself: kernels, rules, sizes, workers, memory and start-up.

python benchmarks/kernels.py [SECTION ...]
"""

import statistics
import subprocess
import sys
import time
from contextvars import copy_context
from functools import partial

import numpy as np
from timing import Contender, race, show, show_machine, stepping, whole_run

from rhorule import FastRhoModel, Parameters, Player, RhoModel, rule, simulate, sweep
from rhorule.analysis.validation import SECONDARY_RULES
from rhorule.machine import CORES_A_RUN
from rhorule.model.fast.kernel_engine import (
    FrontierEngine,
    KernelRun,
    Realization,
    SequentialEngine,
)
from rhorule.model.fast.lanes.lane_engine import LanesEngine, NarrowLanesEngine
from rhorule.model.fast.lattice.stencil_engine import AsyncStencilEngine, StencilEngine
from rhorule.model.start import make_start

BUSY = {"S": 0.5, "T": 1.5}
SCALE_FREE = {"network": "barabasi-albert", "S": 0.2, "T": 1.8}
FERMI = {"S": 0, "T": 1.02, "rho": 1, "rule": "fermi", "degree": 4, "update": "random-site"}


def swept(grid: dict, generations: int, realizations: int = 1, workers: int = 1) -> Contender:
    def work() -> int:
        table = sweep(grid, realizations, generations, seed=1, workers=workers)
        return len(table) * generations * 10_000

    return work


def single() -> None:
    """Whole runs, which choose their own kernels."""
    settings = {
        "Busy lattice": BUSY,
        "with a mutation rate of 0.0001": BUSY | {"mutation": 1e-4},
        "with zealots": BUSY | {"zealots": 0.01},
        "with a ρ for each player": BUSY | {"rho": np.resize([0.2, 0.4], 10_000)},
        "Fig. 1's game": {},
        "Barabási-Albert": SCALE_FREE,
        "Busy lattice, asynchronous": BUSY | {"update": "async"},
        "Busy lattice, random-site": BUSY | {"update": "random-site"},
        "Fermi rule, random-site, degree 4": FERMI,
        "the same as the primary rule": FERMI | {"primary": "fermi", "rule": "random", "rho": 0},
    }
    lengths = {name: 300 if "update" in x else 2000 for name, x in settings.items()}
    show("One run", race({name: whole_run(lengths[name], **x) for name, x in settings.items()}, 3))


def kernels() -> None:
    """Each kernel beside the plain one, in the state in which a sweep would choose it."""
    asynchronous = {"update": "async"}
    for title, kind, setting, count in (
        ("Stencil, one busy run", StencilEngine, BUSY, 1),
        ("Stencil, 32 busy runs", StencilEngine, BUSY, 32),
        ("Asynchronous stencil, one busy run", AsyncStencilEngine, BUSY | asynchronous, 1),
        ("Asynchronous stencil, Fig. 1's game", AsyncStencilEngine, asynchronous, 1),
        ("Frontier, Barabási-Albert", FrontierEngine, SCALE_FREE, 1),
        ("Frontier, Fig. 1's game, asynchronous", FrontierEngine, asynchronous, 1),
        ("Lanes, 32 busy runs, asynchronous lattice", LanesEngine, BUSY | asynchronous, 32),
        ("Lanes, 16 such runs", LanesEngine, BUSY | asynchronous, 16),
        ("Narrow lanes, 16 such runs", NarrowLanesEngine, BUSY | asynchronous, 16),
        ("Lanes, 32 runs, Barabási-Albert, ρ = 1", LanesEngine, SCALE_FREE | {"rho": 1}, 32),
        ("Lanes, the same, Moran rule", LanesEngine, SCALE_FREE | {"rho": 1, "rule": "moran"}, 32),
    ):
        point = Parameters(**setting)
        realization = Realization(make_start(point, 1))
        settled = simulate(**setting, generations=300, rng=1).strategies.astype(np.int8)
        points = [point.replace(S=point.S + k / 1000) for k in range(count)]
        runs = [KernelRun(realization, point, settled) for point in points]
        contenders = {
            engine.__name__: stepping(
                partial(engine(realization, runs, 300).advance, length), 1, length * count * point.n
            )
            for engine, length in (
                (kind, max(20, 300 // count)),
                (SequentialEngine, max(3, 50 // count)),
            )
        }
        show(title, race(contenders, 3))


def well_mixed() -> None:
    setting = BUSY | {"network": "complete", "n": 100_000}
    for update in ("sync", "async"):
        names = ("replicator", "fermi", "random")
        contenders = {x: whole_run(30, rule=x, rho=1, update=update, **setting) for x in names}
        contenders["ρ = 0.9"] = whole_run(30, rho=0.9, update=update, **setting)
        show(f"100,000 players, well mixed, {update}", race(contenders, 3))


def cores() -> None:
    def on(count: int) -> Contender:
        CORES_A_RUN.set(count)
        model = FastRhoModel(n=10**6, rng=1, **BUSY)
        return stepping(partial(model.advance, 100), 1, 100 * 10**6)

    contenders = {f"{count} core(s)": copy_context().run(on, count) for count in (2, 1)}
    show("One lattice of a million players", race(contenders, 9))


def rules() -> None:
    for title, setting in {
        "Rules on a busy lattice, synchronous": BUSY,
        "Rules on a busy lattice, asynchronous": BUSY | {"update": "async"},
        "Rules on Barabási-Albert, synchronous": SCALE_FREE,
    }.items():
        generations = 300 if "update" in setting else 2000
        contenders = {
            name: whole_run(generations, rule=name, **setting) for name in SECONDARY_RULES
        }
        show(title, race(contenders, 2))


@rule
def follow_the_richest(player: Player, loyalty: float = 0.1) -> int:
    best = player
    for other in player.neighbors:
        if other.payoff > best.payoff:
            best = other
    return player.strategy if player.draw() < loyalty else best.strategy


def own_rule() -> None:
    for place in ("rule", "primary"):
        setting = BUSY | {place: follow_the_richest, "rng": 1}
        fast, agents = FastRhoModel(**setting), RhoModel(**setting)
        contenders = {
            "compiled": stepping(lambda fast=fast: fast.advance(300), 1, 300 * 10_000),
            "agents": stepping(agents.advance, 5),
        }
        show(f"A user's rule as {place}=", race(contenders))


def sizes() -> None:
    for title, setting, updates in (
        ("Lattice, synchronous", BUSY, 2 * 10**8),
        ("Lattice, asynchronous", BUSY | {"update": "async"}, 10**7),
        ("Barabási-Albert, synchronous", SCALE_FREE, 5 * 10**7),
    ):
        contenders = {}
        for n in (316**2, 10**6):
            model, generations = FastRhoModel(n=n, rng=1, **setting), updates // n
            model.advance(50)
            contenders[f"{n:,} players"] = stepping(
                lambda model=model, generations=generations: model.advance(generations),
                1,
                generations * n,
            )
        show(title, race(contenders, rounds=3))


def workers() -> None:
    for title, grid, generations in (
        ("A sweep on a lattice", {"S": "0.2:0.8:4", "T": "1.4:1.8:4"}, 5000),
        ("A sweep on Barabási-Albert", SCALE_FREE | {"S": "-1:1:10", "T": "0:2:10"}, 1000),
    ):
        contenders = {f"workers={count}": swept(grid, generations, 6, count) for count in (2, 1)}
        show(title, race(contenders, 2))


def step() -> None:
    model = FastRhoModel(**BUSY, rng=1)
    milliseconds = race({"": stepping(model.step, 1000, 1)})[""] / 1e6
    print(f"\nFastRhoModel.step() at 10,000 players: {milliseconds:.3f} ms")


def memory() -> None:
    print("\nPeak memory of a whole process (Linux)")
    for setting in (
        {"n": 3163**2},
        {"n": 3163**2, "update": "async"},
        {"n": 10**6, "network": "barabasi-albert"},
    ):
        code = (
            "import sys, rhorule;"
            f"rhorule.simulate(generations=5, rng=1, **{BUSY | setting});"
            "assert 'networkx' not in sys.modules;"
            "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
        )
        for _ in range(2):  # The first may compile.
            kibibytes = int(subprocess.check_output([sys.executable, "-c", code]))
        print(f"  {setting}: {kibibytes * 1024 / 1e6:.0f} MB")


def start() -> None:
    print("\nCommands, with the kernels compiled")
    for words in ("--help", "run --help", "run --n 2500 --generations 100"):
        seconds = []
        for _ in range(6):
            began = time.perf_counter()
            command = [sys.executable, "-m", "rhorule", *words.split()]
            subprocess.run(command, check=True, capture_output=True)
            seconds.append(time.perf_counter() - began)
        print(f"  rhorule {words}: {statistics.median(seconds[1:]):.2f} s")


if __name__ == "__main__":
    sections = (single, kernels, rules, own_rule, well_mixed, sizes, cores, workers)
    sections += (step, memory, start)
    by_name = {section.__name__: section for section in sections}
    if unknown := set(sys.argv[1:]) - set(by_name):
        sys.exit(f"no section {min(unknown)!r}; choose from {', '.join(by_name)}")
    show_machine()
    for name in sys.argv[1:] or by_name:
        by_name[name]()

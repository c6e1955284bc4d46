"""Compiled players against the same classes on the agents: speed, first use and memory."""

import os
import runpy
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from rhorule import simulate

EXAMPLES = Path(__file__).parent.parent / "examples"
CASES = {
    "teachers.py:Pupil": {"degree": 4, "update": "random-site", "S": 0, "T": 1.02},
    "evolving_rho.py:Evolver": {"S": -0.2, "T": 1.2},
    "reinforcement.py:Reinforced": {"degree": 4, "S": 0, "T": 1.1},
}
FRESH_PROCESS = """
import re, sys, time
from rhorule import simulate
from rhorule.model.user_code import load_object
kind = load_object(sys.argv[1], "player")
start = time.perf_counter()
simulate(player=kind, n=int(sys.argv[2]), generations=3, rng=1)
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())
print(time.perf_counter() - start, int(peak[1]) / 1e3)
"""


def nanoseconds(setting: dict, generations: int, engine: str) -> float:
    start = time.process_time()
    simulate(generations=generations, rng=1, engine=engine, **setting)
    return (time.process_time() - start) / generations / 10_000 * 1e9


def fresh_process(player: Path, n: int) -> list[float]:
    command = [sys.executable, "-c", FRESH_PROCESS, f"{player}:Evolver", str(n)]
    return [float(word) for word in subprocess.check_output(command, env=os.environ).split()]


if __name__ == "__main__":
    for case, given in CASES.items():
        file, name = case.split(":")
        setting = given | {"player": runpy.run_path(str(EXAMPLES / file))[name]}
        nanoseconds(setting, 1, "fast")
        pairs = [
            (nanoseconds(setting, 500, "fast"), nanoseconds(setting, 10, "agents"))
            for _ in range(3)
        ]
        fast, ratio = (
            statistics.median(x) for x in zip(*((f, a / f) for f, a in pairs), strict=True)
        )
        print(f"{name}: {fast:.0f} ns an update, {ratio:.0f} times the agents")
    with tempfile.TemporaryDirectory() as folder:
        unseen = Path(folder, "unseen.py")  # No cache has met this code.
        source = (EXAMPLES / "evolving_rho.py").read_text(encoding="utf-8")
        source = source.replace("from matplotlib.figure import Figure", "")
        unseen.write_text(
            source.replace("draw()", f"draw() + {time.time() * 1e-30}"), encoding="utf-8"
        )
        for occasion in ("first", "second"):
            print(f"a small run in a {occasion} process: {fresh_process(unseen, 100)[0]:.1f} s")
        print(f"a million players: {fresh_process(unseen, 10**6)[1]:.0f} MB at the peak")
        print(f"a hundred players: {fresh_process(unseen, 100)[1]:.0f} MB")

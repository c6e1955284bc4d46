"""Containers' and batch jobs' limits, and the parameter that a refusal blames."""

import os

import networkx as nx
import psutil
import pytest

from rhorule import InputError, Parameters, machine
from rhorule.model.parameters.limits import check_runnable

JOB = "slurm/uid_7/job_9"


@pytest.fixture
def groups(tmp_path, monkeypatch):
    def make(membership, files):
        (tmp_path / "cgroup").write_text(membership)
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    monkeypatch.setattr(machine, "MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(machine, "GROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(64)), raising=False)
    machine.memory_limit.cache_clear()
    yield make
    machine.memory_limit.cache_clear()


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/\n", {"memory.max": 10**8, "cpu.max": "250000 100000"}),
        (
            f"0::/{JOB}/step_0\n",
            {
                f"{JOB}/step_0/memory.max": "max",
                f"{JOB}/step_0/cpu.max": "max 100000",
                f"{JOB}/memory.max": 10**8,
                "slurm/memory.max": 10**9,
                "slurm/cpu.max": "300000 100000",
            },
        ),
        (
            f"5:memory:/{JOB}/step_0\n4:cpu,cpuacct:/docker/unseen\n0::/\n",
            {
                f"memory/{JOB}/step_0/memory.limit_in_bytes": 9223372036854771712,
                f"memory/{JOB}/memory.limit_in_bytes": 10**8,
                "cpu/cpu.cfs_quota_us": 300000,
                "cpu/cpu.cfs_period_us": 100000,
            },
        ),
    ],
    ids=["container", "nested", "version 1"],
)
def test_control_groups_limit_cores_and_memory(groups, membership, files):
    groups(membership, files)
    assert (machine.cores_available(), machine.memory_available()) == (3, 10**8)


def test_no_quota_leaves_the_whole_machine(groups):
    groups("4:cpu:/\n", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000})
    assert machine.cores_available() == 64


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_AS"), reason="no such limit here")
def test_ulimit_counts_less_what_is_in_use(groups, monkeypatch):
    most = psutil.Process().memory_info().vms + 10**9
    limits = {psutil.RLIMIT_AS: (most, most)}
    monkeypatch.setattr(psutil.Process, "rlimit", lambda self, kind: limits.get(kind, (-1, -1)))
    assert machine.memory_available() == pytest.approx(10**9, rel=0.1)
    with pytest.raises(InputError, match="ulimit -v"):
        check_runnable(Parameters(n=10**8), "fast")


@pytest.mark.parametrize(
    ("values", "engine", "lengths", "blamed"),
    [
        ({"n": 10**6}, "agents", (), "n"),
        ({"n": 10**7, "network": "barabasi-albert"}, "fast", (), "n"),
        ({"n": 10**5, "network": "complete"}, "fast", (), "n"),
        ({"n": 2000, "network": "complete", "game": "loners"}, "fast", (), "n"),
        ({"n": 2000, "degree": 1000, "network": "erdos-renyi"}, "fast", (), "degree"),
        ({"network": nx.complete_graph(300)}, "agents", (), "network"),
        ({"n": 100}, "fast", (10**7, 10), "generations"),
        ({"n": 100}, "fast", (10**4, 1000), "realizations"),
    ],
)
def test_a_refusal_names_what_is_too_large(groups, values, engine, lengths, blamed):
    groups("0::/\n", {"memory.max": 10**7})
    with pytest.raises(
        InputError, match=rf"allowed 0\.01 GB; use (a smaller|fewer) {blamed}\b"
    ) as e:
        check_runnable(Parameters(**values), engine, *lengths)
    assert e.value.parameter == blamed

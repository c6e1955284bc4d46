"""What the commands print and write when something fails."""

import errno
import io
import json
import os
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rhorule import Parameters, Player
from rhorule.analysis.paper import reproduction
from rhorule.cli import COMMANDS, main
from rhorule.cli.shares import rules_played

SMALL = "--n 9 --generations 3 --realizations 2 --seed 1"
FRAGILE = "def f(player, among=1):\n    return 1 // among\n"
OWN = f"{SMALL} --rule mine.py:f --rho 1 --engine agents --workers 1"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(FRAGILE)


@pytest.fixture
def spoil(monkeypatch):
    """Make the writing of some files fail, late enough to pass the check of their paths."""
    names, replace = [], os.replace

    def failing(draft, target):
        if Path(target).name in names:
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(draft, target)

    monkeypatch.setattr(os, "replace", failing)
    return lambda *more: names.extend(more)


def test_run_survives_failed_files(spoil, capsys):
    spoil("a.csv", "b.png")
    assert main(f"run {SMALL} --csv a.csv --snapshot b.png --strategies c.csv".split()) == 1
    out, err = capsys.readouterr()
    assert "x* = " in out and len(pd.read_csv("c.csv")) == 9
    assert "No space left on device: a.csv" in err and "nor was b.png" in err


def test_sweep_and_plot_survive_a_failed_file(spoil, capsys):
    spoil("a.csv", "s.png")
    assert main(f"sweep {SMALL} --rho 0,1 --out s --csv a.csv --summary b.csv".split()) == 1
    out, err = capsys.readouterr()
    assert len(out.splitlines()) == 3 and "4 runs with --seed 1" in err
    assert main(["plot", "s", "--csv", "a.csv", "--summary", "c.csv"]) == 1
    assert not capsys.readouterr().out
    assert len(pd.read_csv("b.csv")) == len(pd.read_csv("c.csv")) == 2


def test_reproduce_survives_a_failed_file(spoil):
    spoil("fig2.png")
    assert main(["reproduce", "fig2", "--out", "r"]) == 1
    assert set(os.listdir("r")) == {"fig2.pdf", "fig2.csv", "report.html"}


@pytest.mark.parametrize("command", ["run", "sweep"])
def test_a_failed_standard_output_costs_no_file(command, monkeypatch):
    class Full(io.StringIO):
        def write(self, text):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(sys, "stdout", Full())
    assert main(f"{command} {SMALL} --csv a.csv".split()) == 1
    assert len(pd.read_csv("a.csv")) >= 2


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run --plot a.png --snapshot ./a.png", "--plot and --snapshot name the same file"),
        ("run --network net.csv --strategies net.csv", "--network and --strategies"),
        ("sweep --network net.csv --csv net.csv", "--network and --csv"),
        ("reproduce fig1 --scale paper --out r", "report.html: it is a folder"),
        ("reproduce --out net.csv", "cannot make the folder"),
    ],
)
def test_paths_are_checked_before_the_first_run(line, cause, capsys, monkeypatch):
    monkeypatch.setattr(reproduction, "sweep", None)
    Path("net.csv").write_text("0,1\n1,2\n")
    Path("r/report.html").mkdir(parents=True)
    assert main(line.split()) == 2
    assert cause in capsys.readouterr().err


def test_a_failed_run_is_told_without_a_traceback(capsys):
    assert main(f"run {OWN} --among 0".split()) == 1
    cause, line, run = capsys.readouterr().err.splitlines()
    assert cause.startswith("rhorule: error: ZeroDivisionError: ")
    assert line == f"  at {Path('mine.py').resolve()}, line 2, in f: return 1 // among"
    assert "seed 1 and S=-0.7, T=1.1, rho=1.0" in run and run.endswith("n=9, among=0")


def test_a_sweep_with_failed_runs_hands_over_the_others(capsys):
    assert main(f"sweep {OWN} --among 0,1 --csv a.csv --quiet".split()) == 1
    out, err = capsys.readouterr()
    assert pd.read_csv("a.csv")["among"].tolist() == [1, 1] and "1.0000" in out
    assert "not the whole study" in err and "2 of 4 runs failed" in err


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp437", "utf-8"])
def test_no_console_encoding_crashes_a_command(encoding, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", console)
    monkeypatch.setattr(sys, "stderr", console)
    for command in COMMANDS:
        with suppress(SystemExit):
            main([command, "--help"])
    assert main(f"run {SMALL} --csv 網ρ.csv".split()) == 0
    assert main(["run", "--network", "\udcff"]) == 2
    console.flush()
    text = console.buffer.getvalue().decode(encoding)
    assert text.count("usage: rhorule") == len(COMMANDS)
    assert ("+/-" if encoding == "ascii" else "±") in text
    assert ("網ρ.csv" if encoding == "utf-8" else "\\u7db2rho.csv") in text


def test_run_says_which_rules_it_played(capsys):
    line = f"run {SMALL} --rule fermi --engine agents --workers 1".split()
    main(line)
    rules = "70% unconditional_imitation, 30% fermi (noise=0.1)"
    assert f"rules: {rules}" in capsys.readouterr().out.splitlines()
    main([*line, "--json"])
    assert json.loads(capsys.readouterr().out)["rules"] == rules


def envy(player, margin=1.5):
    return 1


class Second(Player):
    def secondary_rule(self):
        return 1


class Chooser(Player):
    def choose(self):
        return 1


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"rho": 0}, "100% moran"),
        ({"rho": 1, "rule": envy}, "100% envy (margin=1.5)"),
        ({"rule": "moran"}, "100% moran"),
        ({"rho": 1e-7}, "99.99999% moran, 0.00001% replicator"),
        ({"rho": 2 / 3}, "33.33% moran, 66.67% replicator"),
        ({"rho": 0, "mutation": 0.01}, "100% moran; then mutation with probability 0.01"),
        (
            {"rho": np.linspace(0, 0.4, 9)},
            "80% moran, 20% replicator on average (a player's rho is 0 to 0.4)",
        ),
        (
            {"player": Second},
            "70% moran, 30% Second.secondary_rule, unless Second changes rho or the rules",
        ),
        (
            {"player": {Player: 0.5, Chooser: 0.5}, "rho": 0},
            "Player: 100% moran; Chooser.choose decides; where it calls the standard choice:"
            " 100% moran, unless Chooser changes rho or the rules",
        ),
    ],
)
def test_the_rules_in_words(given, words):
    assert rules_played(Parameters(n=9, primary="moran", **given)) == words

"""A file's options, on every way by which a network is named."""

import json
import shlex
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rhorule import RhoModel, read_network, simulate, sweep
from rhorule.cli import main
from rhorule.model.networks.file_options import join_source, split_list, split_source

pytestmark = pytest.mark.filterwarnings("ignore::rhorule.errors.NetworkNotice")

QUICK = "--generations 2 --engine agents --workers 1 --seed 1"
SWEEP = f"--realizations 1 --quiet --csv out.csv {QUICK}"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("calls.csv").write_text("t,x,y\n10,1,2\n20,2,3\n30,3,1\n")
    Path("mine.py").write_text("def flat(player, columns=0):\n    return columns\n")


def run(line, capsys):
    assert main([*shlex.split(f"run {line} --json {QUICK}")]) == 0
    return json.loads(capsys.readouterr().out)


def table(line):
    assert main(shlex.split(f"sweep {line} {SWEEP}")) == 0
    return pd.read_csv("out.csv")


NAMES = st.text("a1 ,:%2C=/é", min_size=1).filter(lambda name: name == name.strip())


@given(NAMES, NAMES)
def test_any_names_survive_in_a_source_and_in_a_list(sheet, heading):
    parts = split_source("a.xlsx", {"sheet": sheet, "columns": [heading, "other"]})
    source = join_source(*parts)
    assert split_source(source) == parts
    assert split_list(f"lattice,{source},{source}") == ["lattice", source, source]


def test_a_file_may_have_the_marks_in_its_own_name():
    try:
        Path("a.txt::skip=1").write_text("1 2\n2 3\n")
    except OSError:
        pytest.skip("this file system forbids colons")
    assert read_network("a.txt::skip=1").n == 3
    assert read_network("a.txt::skip=1::skip=1").n == 2


def test_models_take_the_source_that_reading_records():
    source = read_network("calls.csv", skip=1, columns=(2, 3)).source
    assert source == "calls.csv::skip=1::columns=2,3"
    assert RhoModel(network=source).nodes == [1, 2, 3]
    assert simulate(network=source, generations=1, engine="agents").nodes == [1, 2, 3]


def test_a_table_tells_two_readings_apart():
    sources = ["calls.csv::columns=x,y", "calls.csv::columns=t,x"]
    found = sweep({"network": sources}, 1, 2, engine="agents", workers=1)
    assert dict(zip(found.network, found.n, strict=True)) == {sources[0]: 3, sources[1]: 6}


@pytest.mark.parametrize("name", ["calls.csv", "calls", "calls, 2020.csv"])
def test_flags_give_a_cell_that_repeats_the_run(capsys, name):
    Path("calls.csv").rename(name)
    first = run(f"--network '{name}' --columns 2,3", capsys)
    cell = first["parameters"]["network"]
    assert first["players"] == 3 and cell.endswith(f"{name}::columns=2,3")
    assert run(f"--network '{cell}'", capsys) == first
    assert list(table(f"--network '{name}' --columns 2,3").network) == [cell]
    assert list(table(f"--network '{cell}'").network) == [cell]


def test_a_sweep_gives_options_to_its_files_and_takes_lists_of_them():
    found = table("--network lattice,calls.csv --n 9 --columns 2,3 --skip 1,3")
    assert dict(zip(found.network, found.n, strict=True)) == {
        "lattice": 9,
        "calls.csv::skip=1::columns=2,3": 3,
        "calls.csv::skip=3::columns=2,3": 2,
    }


@pytest.mark.parametrize("command", ["run", "sweep", "validate", "serve"])
def test_every_command_heeds_the_options(capsys, command):
    assert main([command, "--network", "calls.csv", "--columns", "2,4"]) == 2
    assert "has no column 4" in capsys.readouterr().err
    assert main([command, "--columns", "2,3"]) == 2
    assert "network names none" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("lines", "flags", "sizes"),
    [
        ('network = "../calls.csv"\ncolumns = [2, 3]', "", [3]),
        ('network = "../calls.csv"\ncolumns = ["x,y", [1, 2]]', "", [3, 6]),
        ('network = "../calls.csv::columns=x,y"', "", [3]),
        ('network = "../calls.csv"\ncolumns = "2,3"', "--columns t,x", [6]),
        ('columns = "2,3"', "--network calls.csv", [3]),
    ],
)
def test_study_files_take_options(lines, flags, sizes):
    Path("studies").mkdir()
    Path("studies/a.toml").write_text(lines)
    assert sorted(table(f"studies/a.toml {flags}").n) == sizes


def test_a_mistake_in_a_study_file_has_its_line(capsys):
    Path("a.toml").write_text('network = "calls.csv"\ncolumns = [0, 1]')
    assert main(["sweep", "a.toml"]) == 2
    assert "a.toml, line 2: columns=0,1" in capsys.readouterr().err


def test_a_rule_keeps_a_parameter_that_is_named_like_an_option(capsys):
    flags = "--network calls.csv::columns=2,3 --rule mine.py:flat --rho 1"
    assert run(f"{flags} --columns 1 --skip 1", capsys)["x_star"] == 1
    assert list(table(f"{flags} --columns 0,1").x_star) == [0, 1]
    Path("a.toml").write_text(
        'network = "calls.csv::columns=2,3"\nrule = "mine.py:flat"\nrho = 1\ncolumns = [0, 1]'
    )
    assert list(table("a.toml").x_star) == [0, 1]
    assert list(table("a.toml --columns 1").x_star) == [1]

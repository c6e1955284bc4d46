"""`rhorule validate`: the matrix of cases on which the two engines agree."""

from __future__ import annotations

import argparse
from itertools import groupby
from typing import TYPE_CHECKING

from rhorule.cli.options import add_model_flags, model_values, number
from rhorule.model.draws import as_seed
from rhorule.model.parameters import checks
from rhorule.model.parameters.identity import label

if TYPE_CHECKING:
    from rhorule.analysis.validation import Case


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Without model flags it tries every rule, update and network, on 144 players (20 on the"
        " complete network) and five games (two under death-birth and birth-death, with selection"
        " 0.5), generation by generation and as whole runs; the first"
        " time, compiling all those kernels takes a few minutes. With --player it compares the"
        " players' attributes too, and tries just one rule if the class never calls on it."
    )
    parser.add_argument("--seed", type=number, default=1, metavar="N", help="(default 1)")
    parser.add_argument("--generations", type=number, default=20, metavar="N", help="(default 20)")
    add_model_flags(parser)


def execute(arguments: argparse.Namespace) -> int:
    from rhorule.analysis.validation import validate

    seed = as_seed(arguments.seed, "seed")
    generations = checks.whole("generations", arguments.generations)
    cases: list[Case] = []
    given = model_values(arguments)
    found = validate(seed, generations, **given)
    for (rule, update), group in groupby(found, key=lambda case: (case.rule, case.update)):
        row = list(group)
        if not cases:
            _print_row("rule", "update", [case.network for case in row])
        verdicts = [
            ("DIFFERS" if case.mismatch else "same").ljust(len(case.network)) for case in row
        ]
        _print_row(rule, update, verdicts)
        cases += row

    failed = [case for case in cases if case.mismatch]
    for case in failed:
        print(_describe(case))
    compared = "strategies and attributes" if given.get("player") else "strategies"
    print(
        f"{len(cases) - len(failed)} of {len(cases)} cases have identical {compared}"
        f" in all {generations} generations, and identical whole runs (seed {seed})"
    )
    return 1 if failed else 0


def _print_row(rule: str, update: str, cells: list[str]) -> None:
    print(f"{rule:20} {update:12} {'  '.join(cells)}".rstrip(), flush=True)


def _describe(case: Case) -> str:
    from rhorule.analysis.validation import Finding, RunFinding

    assert case.mismatch
    p, kernel, generation, player, strategy = case.mismatch
    strength = f"selection={p.selection}" if p.schedule.rule else f"rho={label(p.rho)}"
    setting = f"{case.rule}, {case.update}, {case.network}, S={p.S:g}, T={p.T:g}, {strength}"
    if isinstance(case.mismatch, RunFinding):
        return f"{setting}: {case.mismatch.text} ({kernel})"
    other = p.strategies[1 - strategy] if len(p.strategies) == 2 else "another"
    usual = f"agents {p.strategies[strategy]}, {kernel} kernel {other}"
    text = case.mismatch.text if isinstance(case.mismatch, Finding) else usual
    return f"{setting}: first difference at generation {generation}, player {player} ({text})"

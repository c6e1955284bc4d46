"""The kernels accept what the traits of the rules and updates say, and nothing else."""

from itertools import product

import pytest

from rhorule import FastRhoModel, Parameters, simulate
from rhorule.agents.rules import TRAITS
from rhorule.model.fast import dispatch
from rhorule.model.fast.core import kernel_rules
from rhorule.model.fast.kernel_engine import KernelRun, Realization
from rhorule.model.parameters import UPDATES
from rhorule.model.schedules import SCHEDULES
from rhorule.model.start import make_start


def test_has_kernels_agrees_with_the_kernels():
    kernels = dispatch.KERNELS
    rules = {rule for kind in kernels for rule in kind.primary_rules + kind.secondary_rules}
    updates = {update for kind in kernels for update in kind.updates}
    assert rules == set(kernel_rules.RULES) == {x for x in TRAITS if TRAITS[x].has_kernels}
    assert updates == {x for x in SCHEDULES if SCHEDULES[x].has_kernels}
    for network in ("lattice", "barabasi-albert", "complete"):
        base = Parameters(network=network, n=25)
        realization = Realization(make_start(base, 1))
        for primary, rule, update, rho in product(TRAITS, TRAITS, UPDATES, (0, 0.5, 1)):
            point = base.replace(primary=primary, rule=rule, update=update, rho=rho)
            is_accepted = bool(dispatch.kernels_for(KernelRun(realization, point, None)))
            assert is_accepted != point.is_general


@pytest.mark.parametrize("rule", kernel_rules.RULES)
def test_the_kernels_predicates_agree_with_the_traits(rule):
    code = kernel_rules.code_of(rule)
    assert kernel_rules.picks_one(code) == TRAITS[rule].picks_one
    assert kernel_rules.only_copies(code) == TRAITS[rule].only_copies


def test_a_rule_that_the_kernels_lack_has_no_code():
    with pytest.raises(ValueError, match="not in"):
        kernel_rules.code_of("win_stay")


@pytest.mark.parametrize("is_declared", [True, False])
def test_what_no_kernel_accepts_is_compiled(is_declared, monkeypatch):
    if is_declared:
        monkeypatch.setitem(TRAITS, "moran", TRAITS["moran"]._replace(has_kernels=False))
    else:
        monkeypatch.setattr(dispatch, "KERNELS", ())
    setting = {"primary": "moran", "rule": "fermi", "rho": 1, "update": "async", "n": 36, "rng": 1}
    assert FastRhoModel(**setting)._fast_engine.name == "compiled"
    fast, agents = (
        simulate(**setting, generations=9, model_reporters=["cd_edges"], report_every=3, engine=x)
        for x in ("fast", "agents")
    )
    assert fast.series.equals(agents.series) and fast.players.equals(agents.players)

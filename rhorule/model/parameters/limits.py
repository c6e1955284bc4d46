"""What an engine can run, checked before anything is allocated."""

from __future__ import annotations

from rhorule.agents.rules import TRAITS
from rhorule.errors import InputError
from rhorule.machine import memory_available, memory_limit
from rhorule.model.networks.families import OWN_FAMILIES
from rhorule.model.networks.network import MAX_EDGES, Graph
from rhorule.model.parameters import Parameters

_USUAL_DEGREE = 8
# In a well-mixed population, the kernels of these rules need only the number of cooperators.
_BY_COUNTS = ("unconditional_imitation", "best_response")


def memory_needed(parameters: Parameters, engine: str | None) -> int:
    """A generous estimate of one run's bytes."""
    return _bytes(
        parameters, parameters.engine(engine) if engine is None else engine, parameters.degree
    )


def _bytes(parameters: Parameters, engine: str, degree: float) -> int:
    n, ends = parameters.n, int(parameters.n * degree)
    structure = 250 * (ends * bool(parameters.weights) + _observed(parameters))
    if engine == "agents":
        return 1600 * n + 160 * ends + structure
    # This is room for the standard attributes, and a few more.
    compiled = 96 * n * parameters.is_general + structure
    if parameters.network == "lattice":
        # An update that visits the players in a shuffled order also keeps that order.
        shuffles = parameters.schedule.is_sequential and parameters.schedule.visits_each_once
        return (64 if shuffles else 32) * n + compiled
    # The tables hold two configurations for each player. Only compiled code lists the edges.
    if parameters.is_well_mixed:
        return 200 * n + compiled + 8 * ends * parameters.is_general
    by_networkx = (
        not isinstance(parameters.network, Graph) and parameters.network not in OWN_FAMILIES
    )
    return compiled + (600 * n + 280 * ends if by_networkx else 80 * n + 20 * ends)


def _observed(parameters: Parameters) -> int:
    """About how many arcs the imitation network has."""
    imitation, n = parameters.imitation_network, parameters.n
    if isinstance(imitation, Graph):
        return 2 * imitation.edges
    return 0 if imitation is None else n * (n if imitation == "complete" else parameters.degree)


def check_runnable(
    parameters: Parameters, engine: str | None, series: int = 0, runs: int = 1
) -> None:
    """Refuse a run that the engine cannot do. `runs` runs each record `series` generations."""
    engine = parameters.engine(engine)
    run, room = memory_needed(parameters, engine), memory_available()
    needed = run + 16 * series * runs
    if needed > room:
        if run > needed / 2 or run > room:
            sparse = _bytes(parameters, engine, min(parameters.degree, _USUAL_DEGREE))
            name, given = _too_large(parameters, fits_if_sparse=needed - run + sparse <= room)
            other = " or engine='fast'" * (
                engine == "agents" and memory_needed(parameters, "fast") <= room
            )
        else:
            name = "realizations" if run + 16 * series <= room else "generations"
            given, other = f"{name}={runs if name == 'realizations' else series}", ""
        fewer = "fewer" if name.endswith("s") else "a smaller"
        raise InputError(
            f"{given} needs about {_gigabytes(needed)} of memory and {memory_limit().holder}"
            f" {_gigabytes(room)}; use {fewer} {name}{other}",
            name,
        )
    if _walks_edges(parameters, engine) and parameters.n * parameters.degree > 2 * MAX_EDGES:
        name, _ = _too_large(parameters, parameters.n * _USUAL_DEGREE <= 2 * MAX_EDGES)
        raise InputError(
            f"n={parameters.n} and degree={parameters.degree} make more edges than the limit"
            f" of {MAX_EDGES:,}",
            name,
        )


def _walks_edges(parameters: Parameters, engine: str) -> bool:
    """Whether a run lists the edges, or goes over them all in each generation."""
    if not parameters.is_well_mixed:
        return parameters.network != "lattice"
    if engine == "agents" or parameters.is_general:
        return True
    return not all(
        TRAITS[rule].picks_one or rule in _BY_COUNTS
        for rule in map(str, (parameters.primary, parameters.rule))
    )


def _too_large(parameters: Parameters, fits_if_sparse: bool) -> tuple[str, str]:
    """The parameter that makes the population too large, and its value in words."""
    if not isinstance(parameters.network, str):
        return "network", f"the network of {parameters.n:,} players"
    if fits_if_sparse and parameters.network != "complete":
        return "degree", f"degree={parameters.degree} with {parameters.n:,} players"
    return "n", f"n={parameters.n}"


def _gigabytes(count: int) -> str:
    return f"{count / 1e9:,.{0 if count >= 1e10 else 2}f} GB"

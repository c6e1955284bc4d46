"""Parameter values as a table or a stored study records them."""

from __future__ import annotations

import hashlib
from enum import Enum
from typing import Any

import numpy as np

from rhorule.agents.custom import OwnFunction
from rhorule.model import user_code
from rhorule.model.games import GameFunction
from rhorule.model.networks.network import Graph
from rhorule.model.parameters.mixtures import Mixture
from rhorule.model.user_code.fingerprints import exact_fingerprint

Plain = bool | int | float | str | None


def label(value: Any, by_edges: bool = False) -> Plain:
    """A checked value as one cell. Plain values, files and importable code read back as given.

    `by_edges` says that a graph's weights or directions count.
    """
    if isinstance(value, Graph) and value.source:
        return value.source
    if isinstance(value, Graph) and value.edge_data and by_edges:
        return f"{identity(value)}#{value.edge_data.digest()}"
    if isinstance(value, OwnFunction | type):
        return getattr(value, "built_in_name", None) or user_code.reference(value)
    if isinstance(value, dict) and value and all(isinstance(kind, type) for kind in value):
        return " + ".join(f"{share:g} {kind.__name__}" for kind, share in value.items())
    return identity(value)


def identity(value: Any) -> Plain:
    """A plain value that changes when the content does: a network's edges, a rule's code."""
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Mixture):
        return str(value)
    if isinstance(value, GameFunction) and value.built_in_name:
        return value.built_in_name
    if isinstance(value, Graph):
        return f"graph#{value.fingerprint}"
    if isinstance(value, OwnFunction | type):
        name = value.name if isinstance(value, OwnFunction) else value.__name__
        return f"{name}#{user_code.fingerprint(value)}"
    if isinstance(value, np.ndarray):
        return "array#" + _digest(value.tobytes())
    if isinstance(value, dict):
        pairs = [(identity(key), identity(item)) for key, item in value.items()]
        # The order of player classes decides who gets which; that of zealots decides nothing.
        ordered = pairs if any(isinstance(key, type) for key in value) else sorted(pairs, key=repr)
        return "mapping#" + _digest(repr(ordered).encode())
    if isinstance(value, tuple | list):
        known = {id(item): item for item in value}
        identities = {key: identity(item) for key, item in known.items()}
        return "list#" + _digest(repr([identities[id(item)] for item in value]).encode())
    return repr(value)


def full_identity(value: Any) -> Plain:
    """As `identity`, but it sees all that `full_fingerprint` sees of users' code."""
    codes = _codes(value)
    return f"{identity(value)}#{user_code.full_fingerprint(codes)}" if codes else identity(value)


def exact_digest(value: Any, is_users: bool = False, by_edges: bool = False) -> str | None:
    """A digest of all that users' code can tell about a value, or None if `identity` says it all.

    The model reads its own parameters in a normal form, whatever the order of a dict by node, say.
    The value of a user's own parameter reaches their code as it is.
    """
    if isinstance(value, Plain | np.generic) and not isinstance(value, Enum):
        return None
    if isinstance(value, Graph):
        nodes = list(value.nodes)
        edges = [value.edge_data.digest()] if by_edges and value.edge_data else []
        return exact_fingerprint([nodes == list(range(value.n)) or nodes, value.attributes, *edges])
    if is_users:
        return exact_fingerprint(value)
    return exact_fingerprint(codes) if (codes := _codes(value)) else None


def _codes(value: Any) -> list[OwnFunction | type]:
    """The user's functions and classes in a checked value."""
    if getattr(value, "built_in_name", None):
        return []
    kinds = list(value) if isinstance(value, dict | tuple | list) else [value]
    kinds += value.values() if isinstance(value, dict) else ()  # classes by node
    return list(dict.fromkeys(kind for kind in kinds if isinstance(kind, OwnFunction | type)))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]

"""A run's settings, as the page holds and shows them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from rhorule.agents.custom import OwnFunction
from rhorule.model.mixtures import Mixture
from rhorule.model.networks.network import Graph

Settings = Mapping[str, Any]  # the model's keywords as far as given, with `seed` and `engine`


def as_text(name: str, value: Any) -> str:
    """A value as its control shows it."""
    if isinstance(value, OwnFunction):
        return getattr(value, "built_in_name", None) or f"{value.name} (yours)"
    if isinstance(value, Mixture):
        return str(value)
    if isinstance(value, Graph):
        return (value.source or "graph").replace("\\", "/").rpartition("/")[2] + " (yours)"
    if isinstance(value, np.ndarray | dict):
        return "as given"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "random" if name == "initial" and value is None else str(value)

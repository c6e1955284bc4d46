"""Users' functions from a seed to a NetworkX graph, which give each realization its own network."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from rhorule.agents.custom import OwnFunction, unwrapped
from rhorule.errors import InputError
from rhorule.model import draws
from rhorule.model.networks.network import Graph, from_networkx
from rhorule.model.user_code.origins import is_library_code

SIZES = ("n", "degree", "rewiring")


class NetworkFunction(OwnFunction):
    """A function `(seed, own_parameter=default, ...) -> networkx.Graph`.

    The seed goes to the argument called `seed`, or else to the first. `sizes` holds the defaults
    of the arguments that get one of the model's parameters.
    """

    kind = "network"

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        signature = inspect.signature(function).parameters
        named = {
            k: a for k, a in signature.items() if a.kind not in (a.VAR_POSITIONAL, a.VAR_KEYWORD)
        }
        seed = named.pop("seed" if "seed" in named else next(iter(named), ""), None)
        by_place = any(a.kind == a.POSITIONAL_ONLY for a in named.values())
        is_library = is_library_code(unwrapped(function))
        if seed is None or seed.name in SIZES or by_place or (is_library and seed.name != "seed"):
            raise InputError(
                f"network {self.name} must take a seed, then its own parameters as plain"
                " arguments, as in `def ring(seed, n=500, shortcuts=0.1)`",
                "network",
            )
        self._seed_name = None if seed.kind == seed.POSITIONAL_ONLY else seed.name
        # NetworkX's generators have many options, such as `create_using`, that make no columns.
        self.defaults = {
            name: a.default for name, a in named.items() if not (is_library and a.default is None)
        }
        self.sizes = {name: self.defaults.pop(name) for name in SIZES if name in self.defaults}

    def build(self, seed: int, arguments: Mapping[str, Any]) -> Graph:
        """One realization's network."""
        import networkx as nx

        own_seed = draws.key(seed, 0, draws.NETWORK) >> 32  # numpy's legacy seeds have 32 bits
        if self._seed_name:
            made = self.function(**{self._seed_name: own_seed}, **arguments)
        else:
            made = self.function(own_seed, **arguments)
        if not isinstance(made, nx.Graph):
            raise InputError(
                f"network {self.name} returned a {type(made).__name__}, not a networkx.Graph",
                "network",
            )
        graph = from_networkx(made, f"network {self.name}", notice=False)
        graph.made_with = {name: arguments[name] for name in self.defaults}
        return graph

"""Who meets whom: players 0 to n − 1, each with its neighbours in order.

A `Network` is the one description of this that all engines, measures and pictures read. It never
changes: a run that is rewired gets a new one from `rewired`.
"""

from __future__ import annotations

import hashlib
import warnings
from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rhorule.errors import InputError, NetworkNotice
from rhorule.machine import memory_available
from rhorule.model.networks.edge_data import EdgeData, arcs, columns_of, in_whole_numbers

if TYPE_CHECKING:
    import networkx as nx

MAX_EDGES = 10**9  # that are listed: their ends are counted in 32 bits


class Network(ABC):
    """A simple undirected graph. `nodes` holds the players' names, in player order."""

    n: int
    edges: int
    nodes: Sequence[Hashable]
    weights: np.ndarray | None = None  # Only the result of `weighted` has them.

    @property
    @abstractmethod
    def degrees(self) -> np.ndarray: ...

    @abstractmethod
    def neighbors(self, player: int) -> list[int]: ...

    def count_around(self, marked: np.ndarray) -> np.ndarray:
        """For each player, the number of its neighbours that a mask marks."""
        return np.array([np.count_nonzero(marked[self.neighbors(i)]) for i in range(self.n)])

    def arrays(self) -> dict[str, np.ndarray]:
        """The links by name, in the form in which the kernels and compiled players walk them."""
        targets = [other for player in range(self.n) for other in self.neighbors(player)]
        return Graph(np.append(0, np.cumsum(self.degrees)), np.array(targets)).arrays()

    @cached_property
    def strengths(self) -> np.ndarray:
        """Each player's sum of weights, or its degree."""
        if self.weights is None:
            return self.degrees.astype(np.float64)
        whole, unit = self.whole_weights
        return np.bincount(np.repeat(np.arange(self.n), self.degrees), whole, self.n) / unit

    @cached_property
    def whole_weights(self) -> tuple[np.ndarray, float]:
        """The weights as multiples of 1 / unit, whole ones if that can be done; and the unit."""
        assert self.weights is not None
        return in_whole_numbers(self.weights)

    def listed(self) -> EdgeData:
        """The edges as they were given."""
        pairs = [(i, j) for i in range(self.n) for j in self.neighbors(i) if i < j]
        return _without_values(np.array(pairs, dtype=np.int64).reshape(-1, 2))

    def weighted(self, option: bool | str) -> Network:
        """The network as the parameter `weights` has it: a `Graph` with weights, or none."""
        if not option:
            return self
        if option not in (made := vars(self).setdefault("_weighted", {})):
            graph = made[option] = from_arcs(
                self.nodes, *arcs(self.listed(), self.nodes, option, keep_directions=False)
            )
            graph.unweighted, graph.attributes = self, getattr(self, "attributes", None)
        return made[option]

    def distinct_degrees(self) -> np.ndarray:
        degree = getattr(self, "degree", None)
        return np.flatnonzero(np.bincount(self.degrees)) if degree is None else np.array([degree])

    def rewired(self, degrees: Sequence[int] | np.ndarray, targets: np.ndarray) -> Network:
        """The same nodes with these neighbours, listed player after player.

        It is this very object if the edges are the same.
        """
        sources = np.repeat(np.arange(self.n), degrees)
        graph = simple_graph(self.nodes, np.column_stack([sources, targets]))
        graph.attributes = getattr(self, "attributes", None)
        return self if graph.equals(self) else graph

    @cached_property
    def positions(self) -> dict[Hashable, int]:
        """The player at each node."""
        return {node: player for player, node in enumerate(self.nodes)}

    @cached_property
    def node_list(self) -> list[Hashable]:
        return list(self.nodes)

    def to_networkx(self) -> nx.Graph:
        """A new NetworkX graph, with the nodes in player order."""
        import networkx as nx

        graph = nx.Graph()
        graph.add_nodes_from(self.nodes)
        graph.add_edges_from(
            (node, self.nodes[j])
            for i, node in enumerate(self.nodes)
            for j in self.neighbors(i)
            if i < j
        )
        return graph


class Lattice(Network):
    """A periodic square lattice: player = row · side + column, neighbours in reading order."""

    def __init__(self, side: int, degree: int) -> None:
        self.side, self.degree = side, degree
        self.n = side * side
        self.edges = self.n * degree // 2
        self.nodes = range(self.n)
        self.directions = [
            (down, right)
            for down in (-1, 0, 1)
            for right in (-1, 0, 1)
            if 0 < abs(down) + abs(right) <= degree // 4
        ]

    @property
    def degrees(self) -> np.ndarray:
        return np.broadcast_to(self.degree, self.n)

    def neighbors(self, player: int) -> list[int]:
        side = self.side
        row, column = divmod(player, side)
        return [(row + a) % side * side + (column + b) % side for a, b in self.directions]

    def count_around(self, marked: np.ndarray) -> np.ndarray:
        grid = marked.view(np.int8).reshape(self.side, self.side)
        return np.ravel(sum(np.roll(grid, step, (0, 1)) for step in self.directions))

    def arrays(self) -> dict[str, np.ndarray]:
        """`steps` has nine rows of index differences: for the inside, the edges and the corners.

        `borders` says which row each player uses.
        """
        side = self.side
        along = np.ones(side, dtype=np.int8)
        along[0], along[-1] = 0, 2
        examples = [row * side + column for row in (0, 1, side - 1) for column in (0, 1, side - 1)]
        steps = np.array([j - i for i in examples for j in self.neighbors(i)], dtype=np.int32)
        return {"steps": steps, "borders": np.add.outer(3 * along, along).ravel()}


class Graph(Network):
    """Any network. Player i's neighbours are `targets[offsets[i]:offsets[i + 1]]`, ascending.

    `source` is the file that it was read from, if any. `attributes` are the nodes' own, if any.
    `made_with` holds the own parameters of the user's function that made it. `weights` go with
    `targets`. Only an imitation network is directed, so that its rows need not agree.
    """

    made_with: Mapping[str, Any] = MappingProxyType({})
    edge_data: EdgeData | None = None  # It is kept only if there are directions or values.
    left_out: LeftOut | None = None
    unweighted: Network | None = None  # This is the network of which it is the `weighted` form.

    def __init__(
        self, offsets: np.ndarray, targets: np.ndarray, nodes: Sequence[Hashable] | None = None
    ) -> None:
        self.offsets, self.targets = offsets, targets
        self.n = len(offsets) - 1
        self.edges = len(targets) // 2
        self.nodes = range(self.n) if nodes is None else nodes
        self.source: str | None = None
        self.attributes: list[dict] | None = None

    @property
    def degrees(self) -> np.ndarray:
        return np.diff(self.offsets)

    def neighbors(self, player: int) -> list[int]:
        return self.targets[self.offsets[player] : self.offsets[player + 1]].tolist()

    def count_around(self, marked: np.ndarray) -> np.ndarray:
        return np.diff(np.concatenate([[0], np.cumsum(marked[self.targets])])[self.offsets])

    def arrays(self) -> dict[str, np.ndarray]:
        # They are always of one type, so that one kernel serves every graph.
        found = {"offsets": self.offsets, "targets": self.targets}
        return {name: np.require(x, np.int32, ["C", "W"]) for name, x in found.items()}

    def edge_array(self) -> np.ndarray:
        """Each edge once, as a row of two players."""
        sources = np.repeat(np.arange(self.n), self.degrees)
        return np.column_stack([sources, self.targets])[sources < self.targets]

    def listed(self) -> EdgeData:
        if self.unweighted is not None:
            return self.unweighted.listed()
        return self.edge_data or _without_values(self.edge_array())

    def weighted(self, option: bool | str) -> Network:
        if self.unweighted is not None:
            return self.unweighted.weighted(option)
        return super().weighted(option)

    def give_notice(self, uses_weights: bool = False, uses_directions: bool = False) -> None:
        """Say once what was given and is left out of the model."""
        said, uses = vars(self).setdefault("_notices", set()), (uses_weights, uses_directions)
        if self.left_out and uses not in said:
            said.add(uses)
            if message := self.left_out.message(self, *uses):
                warnings.warn(message, NetworkNotice, stacklevel=3)

    def equals(self, other: Network) -> bool:
        """Whether the same players are linked."""
        return (self.n, self.edges) == (other.n, other.edges) and all(
            self.neighbors(i) == sorted(other.neighbors(i)) for i in range(self.n)
        )

    @cached_property
    def fingerprint(self) -> str:
        """A digest of who is linked to whom, and of the `weights` if it has them."""
        parts = [self.offsets, self.targets, *([] if self.weights is None else [self.weights])]
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()[:16]

    def to_networkx(self) -> nx.Graph:
        graph = super().to_networkx()
        for node, attributes in zip(self.nodes, self.attributes or [], strict=False):
            graph.nodes[node].update(attributes)
        if self.weights is not None:
            sources = np.repeat(np.arange(self.n), self.degrees).tolist()
            for i, j, x in zip(sources, self.targets.tolist(), self.weights.tolist(), strict=True):
                graph[self.nodes[i]][self.nodes[j]]["weight"] = x
        return graph

    def __repr__(self) -> str:
        return f"<network of {self.n} players and {self.edges} edges>"


class Complete(Graph):
    """A well-mixed population. Its edges are listed only for code that cannot do without."""

    def __init__(self, n: int) -> None:
        self.n, self.degree, self.edges, self.nodes = n, n - 1, n * (n - 1) // 2, range(n)
        self.source = self.attributes = None

    @property
    def degrees(self) -> np.ndarray:
        return np.broadcast_to(self.degree, self.n)

    def neighbors(self, player: int) -> list[int]:
        return [*range(player), *range(player + 1, self.n)]

    def count_around(self, marked: np.ndarray) -> np.ndarray:
        return np.count_nonzero(marked) - marked

    def equals(self, other: Network) -> bool:
        return (self.n, self.edges) == (other.n, other.edges)

    @cached_property
    def offsets(self) -> np.ndarray:  # type: ignore[override]
        self._check_room(16)
        return np.arange(self.n + 1, dtype=np.int32) * self.degree

    @cached_property
    def targets(self) -> np.ndarray:  # type: ignore[override]
        self._check_room(16)
        positions = np.arange(self.degree, dtype=np.int32)
        return (positions + (positions >= np.arange(self.n)[:, None])).ravel()

    def to_networkx(self) -> nx.Graph:
        self._check_room(320)
        return super().to_networkx()

    def _check_room(self, bytes_an_edge: int) -> None:
        if self.edges > MAX_EDGES or self.edges * bytes_an_edge > memory_available():
            raise InputError(
                f"this needs a list of the {self.edges:,} edges of a complete network of"
                f" n={self.n}, for which there is no room; use a smaller n",
                "n",
            )


def simple_graph(nodes: Sequence[Hashable], pairs: np.ndarray) -> Graph:
    """The graph of these rows of two positions, without their directions, repeats or loops."""
    n = len(nodes)
    first, second = pairs[pairs[:, 0] != pairs[:, 1]].T
    codes = np.sort(np.concatenate([first * n + second, second * n + first]))
    codes = codes[np.diff(codes, prepend=-1) > 0]
    offsets = np.searchsorted(codes, np.arange(n + 1) * n)
    return Graph(offsets.astype(np.int32), (codes % n).astype(np.int32), nodes)


def from_arcs(
    nodes: Sequence[Hashable], sources: np.ndarray, targets: np.ndarray, weights: np.ndarray | None
) -> Graph:
    """The graph in which each source's row holds its targets. No arc may be repeated."""
    order = np.lexsort((targets, sources))
    offsets = np.searchsorted(sources[order], np.arange(len(nodes) + 1))
    graph = Graph(offsets.astype(np.int32), targets[order].astype(np.int32), nodes)
    graph.weights = None if weights is None else weights[order]
    return graph


def _without_values(pairs: np.ndarray) -> EdgeData:
    return EdgeData(pairs.astype(np.int64), np.zeros(len(pairs), dtype=bool), {})


class LeftOut(NamedTuple):
    """The counts of what a given network has and a simple graph lacks."""

    name: str
    remark: str
    untied: int
    directed: int
    weighted: int
    repeated: int
    loops: int
    may_be_directed: bool = False  # A plain list of edges does not say.

    def message(self, graph: Graph, uses_weights: bool, uses_directions: bool) -> str:
        is_directed = uses_directions and self.directed
        counts = {
            "{} pair{} without a tie": self.untied,
            "the direction of {} edge{}": self.directed * (not uses_directions),
            "the weight of {} edge{}": self.weighted * (not uses_weights),
            "{} repeated edge{}": self.repeated * (not is_directed),
            "{} self-loop{}": self.loops,
        }
        dropped = [text.format(x, "s" * (x > 1)) for text, x in counts.items() if x]
        notes = [self.remark] * bool(self.remark)
        if uses_directions and self.may_be_directed:
            notes.append(
                "took each edge to go both ways, as ::directed=no after the name does; with"
                " ::directed=yes, only an edge's second node may copy its first"
            )
        notes += [f"dropped {', '.join(dropped)}"] * bool(dropped)
        kept = f"kept {graph.n} players" + f" and {graph.edges} edges" * (not is_directed)
        hint = "; weights=True keeps the weights" * bool(self.weighted and not uses_weights)
        return f"{self.name}: {'; '.join(notes)}; {kept}{hint}" if notes else ""


def from_edges(
    nodes: Sequence[Hashable],
    pairs: np.ndarray,
    *,
    name: str = "network",
    directed: int = 0,
    weighted: int = 0,
    untied: int = 0,
    remark: str = "",
    may_be_directed: bool = False,
    notice: bool = True,
) -> Graph:
    """The simple graph with these edges, given as rows of two positions in `nodes`.

    One `NetworkNotice` counts what is dropped: self-loops, repeated edges, the `directed` and
    `weighted` edges that the caller saw, and the `untied` pairs that it left out. It
    begins with the caller's `remark`. Without `notice` it waits for `give_notice`.
    """
    if len(nodes) == 0:
        raise InputError(f"{name} has no nodes; a run needs at least one player", "network")
    pairs = np.asarray(pairs, dtype=np.int64).reshape(-1, 2)
    graph = simple_graph(nodes, pairs)
    loops = int(np.count_nonzero(pairs[:, 0] == pairs[:, 1]))
    repeated = len(pairs) - loops - graph.edges
    graph.left_out = LeftOut(
        name, remark, untied, directed, weighted, repeated, loops, may_be_directed
    )
    if notice:
        graph.give_notice()
    return graph


def from_networkx(graph: nx.Graph, name: str = "network", notice: bool = True) -> Graph:
    """The simple graph underlying any NetworkX graph, which is left untouched."""
    nodes = list(graph)
    position = {node: player for player, node in enumerate(nodes)}
    edges = list(graph.edges(data=True))
    pairs = np.array([(position[a], position[b]) for a, b, _ in edges], np.int64).reshape(-1, 2)
    columns = columns_of([own for _, _, own in edges])
    weights = columns.get("weight")
    result = from_edges(
        nodes,
        pairs,
        name=name,
        directed=len(edges) * graph.is_directed(),
        weighted=int(np.count_nonzero(weights.numbers[weights.is_given] != 1)) if weights else 0,
        notice=notice,
    )
    if columns or graph.is_directed():
        is_directed = np.full(len(pairs), graph.is_directed())
        result.edge_data = EdgeData(pairs, is_directed, columns, name=name)
    if any(graph.nodes[node] for node in nodes):
        # A graph that has been in a NetworkGrid carries that model's agents.
        result.attributes = [
            {key: value for key, value in graph.nodes[node].items() if key != "agent"}
            for node in nodes
        ]
    return result

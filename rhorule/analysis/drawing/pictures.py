"""Pictures of a population, for snapshots, films and the dashboard."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

from rhorule.analysis.drawing.style import COOPERATOR, DEFECTOR, STRATEGIES
from rhorule.analysis.files.atomic import replacing
from rhorule.errors import InputError, WrongTypeError
from rhorule.model.networks.network import Graph, Lattice, Network, simple_graph

STRATEGY_COLOURS = (DEFECTOR, COOPERATOR)
# A picture of only these two strategies needs no legend.
USUAL_NAMES = ("D", "C")
SIZE = 1000  # pixels
# More edges than this would merge into a grey blot.
MOST_EDGES_DRAWN = 2000

_BACKDROP = ("#ffffff", "#c3c8d0")  # paper and edges
_GREYS = 8  # of letters
_LINE = 32  # pixels


class LatticePicture:
    """A pixel a player."""

    def __init__(self, lattice: Lattice) -> None:
        self.side = lattice.side

    def draw(self, codes: np.ndarray, colours: Sequence[str]) -> Image.Image:
        """An image in which player i has the colour `colours[codes[i]]`."""
        return _indexed(codes.reshape(self.side, self.side), colours)

    def enlarge(self, image: Image.Image, size: int) -> Image.Image:
        """A drawing at about `size` pixels, with every player equally wide."""
        width = self.side * max(1, size // self.side)
        return image.resize((width, width), Image.Resampling.NEAREST)

    def player_at(self, x: float, y: float) -> int:
        """The player at a point; (0, 0) is the top left corner and (1, 1) the bottom right."""
        column, row = (min(max(int(z * self.side), 0), self.side - 1) for z in (x, y))
        return row * self.side + column

    def place(self, player: int) -> tuple[float, float, float]:
        """A player's centre (x, y) and radius."""
        row, column = divmod(player, self.side)
        return (column + 0.5) / self.side, (row + 0.5) / self.side, 0.5 / self.side


class GraphPicture:
    """A disc a player. The discs are drawn once, so that a frame only looks up their colours.

    `graph` is another name for `network`.
    """

    def __init__(
        self, network: Network | None = None, size: int = SIZE, *, graph: Network | None = None
    ) -> None:
        from rhorule.analysis.drawing.layout import lay_out

        if network is None:
            network, graph = graph, None
        if network is None or graph is not None:
            raise WrongTypeError("GraphPicture takes one network; give either network= or graph=")
        graph = network if type(network) is Graph else _stand_in(network)
        self.centres, self.radii = lay_out(graph)
        centres, radii = self.centres * size, self.radii[:, None] * size
        # Each pixel holds its player's number, or n for the background and n + 1 for an edge.
        owners = Image.new("I", (size, size), graph.n)
        pen = ImageDraw.Draw(owners)
        if network.edges <= MOST_EDGES_DRAWN:
            for ends in centres[graph.edge_array()].reshape(-1, 4).tolist():
                pen.line(ends, fill=graph.n + 1, width=max(1, size // 500))
        boxes = np.hstack([centres - radii, centres + np.maximum(radii - 1, -radii)]).round()
        for player in np.argsort(self.radii, kind="stable").tolist():
            if radii[player, 0] < 1:
                pen.point(centres[player].tolist(), fill=player)
            else:
                pen.ellipse(boxes[player].tolist(), fill=player)
        self._owners = np.asarray(owners).astype(np.intp)

    def draw(self, codes: np.ndarray, colours: Sequence[str]) -> Image.Image:
        codes = np.append(codes, [len(colours), len(colours) + 1]).astype(np.uint8)
        return _indexed(codes.take(self._owners), [*colours, *_BACKDROP])

    def enlarge(self, image: Image.Image, size: int) -> Image.Image:
        return image  # it was laid out at its final size

    def player_at(self, x: float, y: float) -> int:
        return int(np.argmin(np.hypot(*(self.centres - (x, y)).T) - self.radii))

    def place(self, player: int) -> tuple[float, float, float]:
        x, y = self.centres[player].tolist()
        return x, y, float(self.radii[player])


Picture = LatticePicture | GraphPicture


def picture_of(network: Network, size: int = SIZE) -> Picture:
    """The way to draw this network. Keep it: a layout costs far more than a drawing."""
    if isinstance(network, Lattice):
        return LatticePicture(network)
    return GraphPicture(network, size)


def save_snapshot(
    network: Network,
    strategies: np.ndarray,
    path: str | os.PathLike,
    names: Sequence[str] = USUAL_NAMES,
) -> None:
    """Save cooperators in red and defectors in blue, in the format of the file's suffix.

    Other strategies need their `names`, which make a legend: `run.parameters.strategies`.
    """
    if np.max(strategies) >= len(names):
        raise InputError(f"there are more than {len(names)} strategies; give all their names")
    kind = Image.registered_extensions().get(Path(path).suffix.lower())
    if kind is None:
        raise InputError(f"cannot write {path}: end its name in a picture's suffix, such as .png")
    picture = picture_of(network, 2 * SIZE)
    image = picture.enlarge(picture.draw(np.asarray(strategies), STRATEGIES[: len(names)]), SIZE)
    image = with_legend(image, names)
    with replacing(Path(path)) as draft:
        (image.convert("RGB") if kind == "JPEG" else image).save(draft, kind)  # JPEG has no palette


def with_legend(image: Image.Image, names: Sequence[str]) -> Image.Image:
    """A drawing of strategies with their names beneath it, unless those are the usual two."""
    if tuple(names) == USUAL_NAMES:
        return image
    font = ImageFont.load_default(16)
    step = 48 + int(max(map(font.getlength, names)))
    across = max(1, image.width // step)
    letters = Image.new("L", (image.width, _LINE * -(-len(names) // across)), 0)
    places = [(8 + k % across * step, k // across * _LINE + 16) for k in range(len(names))]
    for (x, y), name in zip(places, names, strict=True):
        ImageDraw.Draw(letters).text((x + 24, y), name, 255, font, "lm")
    whole = with_caption(image, letters)
    for code, (x, y) in enumerate(places):
        whole.paste(code, (x, image.height + y - 9, x + 18, image.height + y + 9))
    return whole


def with_caption(image: Image.Image, letters: Image.Image) -> Image.Image:
    """A drawing with a strip beneath it, which is black where `letters` is bright."""
    palette = image.getpalette() or []
    ink = np.asarray(letters) // (256 // _GREYS) + len(palette) // 3
    whole = Image.fromarray(np.vstack([np.asarray(image), ink]))
    whole.putpalette([*palette, *np.linspace(255, 0, _GREYS).astype(int).repeat(3).tolist()])
    return whole


def _stand_in(network: Network) -> Graph:
    """For a network that stores no edges: those that are drawn, or else a ring to lay out."""
    if network.edges <= MOST_EDGES_DRAWN:
        pairs = np.array([(i, j) for i in range(network.n) for j in network.neighbors(i)], int)
    else:
        pairs = np.column_stack([np.arange(network.n), np.roll(np.arange(network.n), 1)])
    return simple_graph(network.nodes, pairs.reshape(-1, 2))


def _indexed(codes: np.ndarray, colours: Sequence[str]) -> Image.Image:
    image = Image.fromarray(codes.astype(np.uint8, copy=False))
    image.putpalette([level for colour in colours for level in ImageColor.getrgb(colour)])
    return image

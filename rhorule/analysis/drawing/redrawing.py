"""The picture of a network that has been rewired."""

from __future__ import annotations

import copy

import numpy as np
from PIL import Image, ImageDraw

from rhorule.analysis.drawing.pictures import MOST_EDGES_DRAWN, GraphPicture, Picture
from rhorule.model.networks.network import Graph, Network


def redrawn(picture: Picture, network: Network) -> Picture:
    """Every player in its old place, with this network's edges. A lattice shows no edges."""
    if not (isinstance(picture, GraphPicture) and isinstance(network, Graph)):
        return picture
    paper, size = network.n, len(picture._owners)
    behind = Image.new("I", (size, size), paper)
    if network.edges <= MOST_EDGES_DRAWN:
        pen = ImageDraw.Draw(behind)
        for ends in (picture.centres * size)[network.edge_array()].reshape(-1, 4).tolist():
            pen.line(ends, fill=paper + 1, width=max(1, size // 500))
    result = copy.copy(picture)
    result._owners = np.where(picture._owners < paper, picture._owners, np.asarray(behind))
    return result

"""The files that a tab downloads."""

from __future__ import annotations

import io
from typing import NamedTuple

import pandas as pd
from PIL import Image

from rhorule.analysis.drawing.pictures import SIZE, with_legend
from rhorule.analysis.files.export import write_csv
from rhorule.server.colouring import colour
from rhorule.server.scene import Scene

_GAP = 30  # pixels


class File(NamedTuple):
    name: str
    content: bytes


def file(kind: str, scene: Scene, view: str) -> File:
    """The "series" as CSV or the "picture" as PNG."""
    stem = f"rhorule-seed{scene.chosen.model.seed}-generation{scene.generation}"
    if kind == "series":
        return File(f"{stem}.csv", _series(scene))
    return File(f"{stem}.png", _picture(scene, view))


def _series(scene: Scene) -> bytes:
    rhos = [run.fixed_rho for run in scene.runs]
    ends = ["" if rho is None else f"_rho_{rho:g}" for rho in rhos]
    names = [f"cooperation{end}" for end in ends]
    names += [f"share_{name}{end}" for end in ends for name in scene.named_strategies]
    index = pd.Index(scene.history.generations, name="generation")
    buffer = io.BytesIO()
    write_csv(pd.DataFrame(scene.history.shares, index, names).reset_index(), buffer)
    return buffer.getvalue()


def _picture(scene: Scene, view: str) -> bytes:
    drawings = [scene.picture_for(run).draw(*colour(run.model, view)[:2]) for run in scene.runs]
    images = [scene.picture.enlarge(drawing, SIZE) for drawing in drawings]
    if view == "strategy":
        images = [with_legend(x, scene.chosen.model.parameters.strategies) for x in images]
    side, height = images[0].size
    sheet = Image.new("RGB", (len(images) * (side + _GAP) - _GAP, height), "white")
    for place, image in enumerate(images):
        sheet.paste(image, (place * (side + _GAP), 0))
    buffer = io.BytesIO()
    sheet.save(buffer, "PNG")
    return buffer.getvalue()

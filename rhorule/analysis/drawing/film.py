"""A run as an animated GIF."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

from PIL import Image, ImageDraw, ImageFont

from rhorule.analysis.drawing.pictures import Picture, picture_of, with_caption, with_legend
from rhorule.analysis.drawing.redrawing import redrawn
from rhorule.analysis.drawing.style import STRATEGIES
from rhorule.analysis.files.atomic import check_writable, replacing
from rhorule.analysis.studies.design.settings import stated_keywords
from rhorule.model.checkpoints.monitor import Progress
from rhorule.model.parameters import ENGINES, Parameters, checks
from rhorule.model.runs import simulate

if TYPE_CHECKING:
    from rhorule.model.base import BaseModel

MOST_FRAMES = 200
_SIZE, _LARGEST, _CAPTION = 600, 1000, 32  # pixels
_FRAME_MS, _END_MS = 80, 1500


def save_film(
    parameters: Parameters,
    seed: int,
    generations: int,
    path: str | os.PathLike,
    engine: str = "fast",
    progress: Progress | None = None,
) -> None:
    """Film the run that `simulate` gives for this seed, until its end or until nothing can change.

    `progress` is called with the generation reached.
    """
    generations = checks.whole("generations", generations)
    check_writable(Path(path))
    if parameters.model:
        frames = _frames_of_subclass(parameters, seed, generations, progress)
    else:
        frames = _frames(parameters, seed, generations, engine, progress)
    durations = [_END_MS // 2, *[_FRAME_MS] * (len(frames) - 2), _END_MS]
    with replacing(Path(path)) as draft:
        frames[0].save(
            draft, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0
        )


def _frames(
    parameters: Parameters, seed: int, generations: int, engine: str, progress: Progress | None
) -> list[Image.Image]:
    model = model_class(engine)(rng=seed, **parameters.as_keywords())
    try:
        picture = picture_of(model.start.network, _SIZE)
        frames = [_frame(picture, model)]
        stride = generations_at_a_time(model)
        for generation in filmed_generations(generations)[1:]:
            while model.running and model.generation < generation:
                model.advance(min(stride, generation - model.generation))
                if progress:
                    progress(model.generation)
            frames.append(_frame(picture, model))
            if not model.running:
                break
    finally:
        model.release()
    return frames


def _frames_of_subclass(
    parameters: Parameters, seed: int, generations: int, progress: Progress | None
) -> list[Image.Image]:
    """Shot by a reporter, so that the class is made and stepped just as in any run."""
    wanted = set(filmed_generations(generations))
    frames: dict[int, Image.Image] = {}
    pictures: list[Picture] = []

    def shoot(model: BaseModel) -> int:
        if not pictures:
            pictures.append(picture_of(model.start.network, _SIZE))
        if model.generation in wanted or not model.running:
            frames[model.generation] = _frame(pictures[0], model)
        return 0

    keywords = stated_keywords(parameters)
    simulate(
        generations=generations, rng=seed, progress=progress, model_reporters=shoot, **keywords
    )
    return list(frames.values())


def generations_at_a_time(model: BaseModel) -> int:
    """How far a watched model may advance before its watcher gets a turn."""
    return max(1, (10**7 if model.engine == "fast" else 10**4) // model.parameters.n)


def model_class(engine: str) -> type[BaseModel]:
    """The Mesa model of an engine."""
    import rhorule

    is_fast = checks.choice("engine", engine, ENGINES) == "fast"
    return rhorule.FastRhoModel if is_fast else rhorule.RhoModel


def filmed_generations(generations: int) -> list[int]:
    """Every generation at first, where most happens, then ever wider steps to the last one."""
    shown = [0]
    while shown[-1] < generations:
        now, frames_left = shown[-1], MOST_FRAMES - len(shown)
        growth = (generations / max(now, 1)) ** (1 / frames_left)
        shown.append(max(now + 1, round(now * growth)))
    return shown


def _frame(picture: Picture, model: BaseModel) -> Image.Image:
    if model.topology is not model.start.network:
        picture = redrawn(picture, model.topology)
    names = model.parameters.strategies
    image = picture.enlarge(picture.draw(model.strategies, STRATEGIES[: len(names)]), _SIZE)
    if image.width > _LARGEST:
        image = image.resize((_LARGEST, _LARGEST), Image.Resampling.NEAREST)
    caption = Image.new("L", (image.width, _CAPTION), 0)
    pen, font = ImageDraw.Draw(caption), ImageFont.load_default(16)
    pen.text((8, _CAPTION / 2), f"Generation {model.generation}", 255, font, "lm")
    pen.text(
        (image.width - 8, _CAPTION / 2), f"{model.cooperation:.1%} {names[1]}", 255, font, "rm"
    )
    return with_caption(with_legend(image, names), caption)

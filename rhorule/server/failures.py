"""An exception as the page shows it."""

from __future__ import annotations

import logging
import traceback

from rhorule.errors import InputError
from rhorule.model import blame
from rhorule.model.base import BaseModel

logger = logging.getLogger("rhorule")


def describe(error: Exception) -> str:
    """Its message, with the file and line if it arose in a user's code. Faults are logged too."""
    if not blame.names_a_line(error) and not blame.names_a_run(error):
        if isinstance(error, InputError) and not blame.user_line(error):
            return blame.explain(error, separator="\n")
        _note_place(error)
    is_ours = not (blame.names_a_line(error) or isinstance(error, InputError))
    logger.error("%s", blame.explain(error), exc_info=error if is_ours else None)
    return blame.explain(error, separator="\n")


def _note_place(error: Exception) -> None:
    """The traceback alone knows which of a scene's models failed, or one that was being made."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        model = frame.f_locals.get("self")
        if isinstance(model, BaseModel) and {"parameters", "seed"} <= vars(model).keys():
            blame.note_run(error, model.parameters, model.seed)
            return
    blame.note_line(error)

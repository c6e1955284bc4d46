"""An exception as the page shows it."""

from __future__ import annotations

import logging
import traceback

from rhorule.errors import InputError
from rhorule.model.base import BaseModel
from rhorule.model.runs import error_notes

logger = logging.getLogger("rhorule")


def describe(error: Exception) -> str:
    """Its message, with the file and line if it arose in a user's code. Faults are logged too."""
    if not error_notes.names_a_line(error) and not error_notes.names_a_run(error):
        if isinstance(error, InputError) and not error_notes.user_line(error):
            return error_notes.explain(error, separator="\n")
        _note_place(error)
    is_ours = not (error_notes.names_a_line(error) or isinstance(error, InputError))
    logger.error("%s", error_notes.explain(error), exc_info=error if is_ours else None)
    return error_notes.explain(error, separator="\n")


def _note_place(error: Exception) -> None:
    """The traceback alone knows which of a scene's models failed, or one that was being made."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        model = frame.f_locals.get("self")
        if isinstance(model, BaseModel) and {"parameters", "seed"} <= vars(model).keys():
            error_notes.note_run(error, model.parameters, model.seed)
            return
    error_notes.note_line(error)

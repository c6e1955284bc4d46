"""What compiled code runs in place of Python's, numpy's and the model's own functions.

Most of it is written in the Python that the compiler takes, and is compiled along with the user's
code. Nothing here is called by Python itself, except the `@primitive`s, which emit code.

This package is internal.
"""

from rhorule.model.compiler.library import (
    arrays,
    containers,
    dicts,
    indexing,
    instances,
    iteration,
    numbers,
    objects,
    sets,
    ufuncs,
)

__all__ = [
    "arrays",
    "containers",
    "dicts",
    "indexing",
    "instances",
    "iteration",
    "numbers",
    "objects",
    "sets",
    "ufuncs",
]

"""Telling users' code from that of libraries."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import rhorule

PACKAGE = Path(rhorule.__file__).parent
_LIBRARIES = ("rhorule", "mesa", "numpy", "numba", "scipy", "networkx", "pandas")
_STANDARD_LIBRARY = os.path.dirname(os.__file__) + os.sep


def is_library_code(value: Any) -> bool:
    """Whether a function, class or module is Python's, rhorule's or of a library that it needs."""
    home = value.__name__ if isinstance(value, ModuleType) else value.__module__
    package = (home or "").partition(".")[0]
    return package in sys.stdlib_module_names or package in _LIBRARIES


def is_installed(path: str) -> bool:
    return "site-packages" in path or "dist-packages" in path


def is_users_file(path: str) -> bool:
    python = path.startswith((_STANDARD_LIBRARY, "<frozen")) or path in ("built-in", "frozen")
    return not (python or is_installed(path))


def is_users_module(module: Any) -> bool:
    """Whether a module is Python source that was not installed, and so may well be edited."""
    if not isinstance(module, ModuleType):
        return False
    names = object.__getattribute__(module, "__dict__")  # `vars` would set off a lazy import
    name, file = names.get("__name__", "__main__"), names.get("__file__")
    if name == "__main__" or name.partition(".")[0] in _LIBRARIES:
        return False
    if isinstance(file, str):
        return file.endswith(".py") and is_users_file(file)
    folders = names.get("__path__", ()) if names.get("__spec__") else ()
    return any(map(is_users_file, folders))

"""Users' rules and player classes: loading them by name, and naming them.

This package is internal.
"""

from __future__ import annotations

import importlib
import linecache
import os
import random
import sys
import threading
import traceback
from contextlib import suppress
from importlib.machinery import PathFinder
from importlib.util import decode_source
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from rhorule.agents.custom import OwnFunction
from rhorule.errors import InputError, suggest
from rhorule.model.user_code import sources
from rhorule.model.user_code.fingerprints import (
    fingerprint,
    full_fingerprint,
    mentioned,
    named_values,
)
from rhorule.model.user_code.origins import is_library_code, is_users_module
from rhorule.moved import released_name

__all__ = [
    "draws_unseeded",
    "fingerprint",
    "full_fingerprint",
    "is_library_code",
    "is_unseeded",
    "load_object",
    "named_values",
    "reference",
]

_FILE_MODULE = "rhorule_user_file:"  # followed by the path
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)


class _File(NamedTuple):
    content: bytes
    names: dict[str, Any]
    # These are the specs that the user's modules had when the file ran. A reload makes a new one.
    specs: dict[str, Any]


class _Helper(NamedTuple):
    spec: Any
    content: bytes | None


_files: dict[str, _File] = {}
_helpers: dict[str, _Helper] = {}  # the modules that loaded files were the first to import
_loading = threading.RLock()


def load_object(reference: str, parameter: str) -> Any:
    """The object that `file.py:name` or `module:name` refers to. This runs the file."""
    place, _, name = reference.rpartition(":")
    try:
        if place.endswith(".py"):
            names = _load_file(Path(place).expanduser().resolve())
        else:
            module = importlib.import_module(place)
            # A name that has left one of rhorule's modules is found only by asking for it.
            is_forwarded = place.startswith("rhorule.") and hasattr(module, name)
            names = {name: getattr(module, name)} if is_forwarded else vars(module)
    except OSError as error:
        cause = f"{error.strerror}: {error.filename}"
        raise InputError(f"{parameter}={reference!r} cannot be read: {cause}", parameter) from error
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f.lineno for f in frames if os.path.basename(f.filename) == Path(place).name]
        where = f" at line {lines[-1]}" if lines else ""
        raise InputError(
            f"{parameter}={reference!r} failed to load{where}: {type(error).__name__}: {error}",
            parameter,
        ) from error
    if name not in names:
        known = [key for key, value in names.items() if callable(value) and key[0] != "_"]
        raise InputError(f"{place} defines no {name!r}; {suggest(name, known)}", parameter)
    return names[name]


def _load_file(path: Path) -> dict[str, Any]:
    """A file's names. It is run again if it, or a module that it may have used, has changed."""
    content = path.read_bytes()
    with _loading:
        _forget_stale_helpers(path.parent)
        known = _files.get(str(path))
        if not (
            known
            and known.content == content
            and all(_spec(name) is spec for name, spec in known.specs.items())
        ):
            before = set(sys.modules)
            try:
                names = _run_file(str(path), decode_source(content))
            finally:
                specs = {k: _spec(k) for k, x in sys.modules.copy().items() if is_users_module(x)}
                for name in specs.keys() - before:
                    _note_helper(name, specs[name])
            known = _files[str(path)] = _File(content, names, specs)
        return known.names


def _run_file(path: str, text: str) -> dict[str, Any]:
    module = ModuleType(_FILE_MODULE + path)
    module.__file__ = path
    linecache.cache[path] = (len(text), None, text.splitlines(keepends=True), path)
    sources.remember(path, text)
    folder = os.path.dirname(path)
    sys.path.append(folder)
    importlib.invalidate_caches()
    # Python takes a module's bytecode for current after an edit of equal size within a second.
    writes_none, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    # Dataclasses look their module up. Afterwards it goes, so that its objects travel by value.
    sys.modules[module.__name__] = module
    try:
        exec(compile(text, path, "exec", dont_inherit=True), vars(module))
    finally:
        sys.dont_write_bytecode = writes_none
        sys.path.remove(folder)
        sys.modules.pop(module.__name__, None)
    return vars(module)


def _spec(name: str) -> Any:
    return getattr(sys.modules.get(name), "__spec__", None)


def _content(spec: Any) -> bytes | None:
    with suppress(OSError, TypeError):  # a package need not have a file
        return Path(spec.origin).read_bytes()
    return None


def _note_helper(name: str, spec: Any) -> None:
    if spec:
        helper = _helpers[name] = _Helper(spec, _content(spec))
        if helper.content:
            sources.remember(spec.origin, decode_source(helper.content))


def _forget_stale_helpers(folder: Path) -> None:
    """Have the helpers imported afresh if one was edited, or this folder has its own of a name.

    Modules that the caller imported or reloaded are the caller's, and stay as they are.
    """

    def is_stale(name: str, helper: _Helper) -> bool:
        beside = None if "." in name else PathFinder.find_spec(name, [str(folder)])
        displaced = beside is not None and beside.origin not in (None, helper.spec.origin)
        return displaced or _content(helper.spec) != helper.content

    for name in [name for name, helper in _helpers.items() if _spec(name) is not helper.spec]:
        del _helpers[name]
    if any(is_stale(name, helper) for name, helper in _helpers.items()):
        # All helpers are dropped, because one may hold objects of another.
        for name in _helpers:
            module = sys.modules.pop(name)
            package, _, last = name.rpartition(".")
            if getattr(sys.modules.get(package), last, None) is module:
                delattr(sys.modules[package], last)
        _helpers.clear()


def reference(code: OwnFunction | type) -> str:
    """A function's or class's `file.py:name` or `module:name`, or else its bare name."""
    target = code.function if isinstance(code, OwnFunction) else code
    if isinstance(code, OwnFunction) and not isinstance(target, FunctionType):
        # No text would load a partial or another callable object again.
        return code.name
    module = target.__module__
    if module == "__main__" or "<" in target.__qualname__:
        return target.__name__
    # A stored study finds its runs by this text, so rhorule's own code keeps its released path.
    module, name = released_name(module, target.__name__)
    return f"{module.removeprefix(_FILE_MODULE)}:{name}"


def draws_unseeded(function: Any) -> bool:
    """Whether a function names Python's or numpy's own random numbers."""
    return any(
        is_unseeded(value) or (value is np and "random" in mentioned(function))
        for value in named_values(function).values()
    )


def is_unseeded(value: Any) -> bool:
    """Whether this is a `random` module, a generator or one of its methods."""
    owner = value.__self__ if hasattr(type(value), "__self__") else value
    is_module = value is random or value is np.random
    return is_module or isinstance(owner, _GENERATORS)

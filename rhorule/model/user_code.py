"""Users' rules and player classes: loading them by name, and noticing when they change."""

from __future__ import annotations

import ast
import hashlib
import importlib
import inspect
import linecache
import os
import random
import sys
import textwrap
import traceback
from collections.abc import Iterator
from functools import lru_cache
from importlib.util import decode_source
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from rhorule.agents.custom import Rule
from rhorule.errors import InputError, suggest
from rhorule.model.sources import definition as definition

_FILE_MODULE = "rhorule_user_file:"  # followed by the path
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState)


def load_object(reference: str, parameter: str) -> Any:
    """The object that `file.py:name` or `module:name` refers to. This runs the file."""
    place, _, name = reference.rpartition(":")
    try:
        if place.endswith(".py"):
            path = Path(place).expanduser().resolve()
            names = _run_file(str(path), path.read_bytes())
        else:
            names = vars(importlib.import_module(place))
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


@lru_cache(maxsize=32)
def _run_file(path: str, source: bytes) -> dict[str, Any]:
    module = ModuleType(_FILE_MODULE + path)
    module.__file__ = path
    text = decode_source(source)
    linecache.cache[path] = (len(text), None, text.splitlines(keepends=True), path)
    folder = os.path.dirname(path)
    sys.path.append(folder)
    # Dataclasses look their module up. Afterwards it goes, so that its objects travel by value.
    sys.modules[module.__name__] = module
    try:
        exec(compile(text, path, "exec", dont_inherit=True), vars(module))
    finally:
        sys.path.remove(folder)
        sys.modules.pop(module.__name__, None)
    return vars(module)


def reference(code: Rule | type) -> str:
    """A rule's or class's `file.py:name` or `module:name`, or else its bare name."""
    target = code.function if isinstance(code, Rule) else code
    module = target.__module__
    if module == "__main__" or "<" in target.__qualname__:
        return target.__name__
    return f"{module.removeprefix(_FILE_MODULE)}:{target.__name__}"


def fingerprint(code: Rule | type) -> str:
    """A digest of the code, and of the constants and helper functions that it names.

    Comments, docstrings, layout and the file's place do not count.
    """
    return hashlib.sha256("\n".join(_describe(code, set())).encode()).hexdigest()[:16]


def named_values(function: FunctionType) -> dict[str, Any]:
    """The globals and enclosed variables that a function names."""
    found = {
        name: function.__globals__[name]
        for name in sorted(_names(function) & function.__globals__.keys())
    }
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    return found | {name: cell.cell_contents for name, cell in cells}


def draws_unseeded(function: Any) -> bool:
    """Whether a function names Python's or numpy's own random numbers."""
    return any(
        value is random
        or value is np.random
        or (value is np and "random" in _names(function))
        or isinstance(getattr(value, "__self__", value), _GENERATORS)
        for value in named_values(function).values()
    )


def is_library_code(value: Any) -> bool:
    home = value.__name__ if isinstance(value, ModuleType) else value.__module__
    package = (home or "").partition(".")[0]
    return package in sys.stdlib_module_names or package in (
        ("rhorule", "mesa", "numpy", "numba", "scipy", "networkx", "pandas")
    )


def _describe(value: Any, seen: set[int]) -> Iterator[str]:
    for wrapper in ("py_func", "fget", "__func__"):  # numba functions, properties, static methods
        value = getattr(value, wrapper, value)
    value = value.function if isinstance(value, Rule) else value
    if isinstance(value, FunctionType | type):
        if is_library_code(value) or id(value) in seen:
            yield value.__name__
            return
        seen.add(id(value))
        if isinstance(value, type):
            members = {k: v for k, v in vars(value).items() if k == "__init__" or k[:2] != "__"}
            parts = [*value.__bases__, members]
        else:
            yield _source(value.__code__)
            parts = [value.__defaults__, value.__kwdefaults__, named_values(value)]
            parts += _reached_through_modules(value)
        yield from _describe(parts, seen)
    elif isinstance(value, np.ndarray):
        yield hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, dict):
        yield from _describe(sorted(value.items(), key=lambda item: str(item[0])), seen)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, int | float | complex | str | bytes | np.generic):
        yield repr(value)


def _reached_through_modules(function: FunctionType) -> list[Any]:
    """What a function names as `helpers.f`, where `helpers` is a module of the user's."""
    return [
        {name: vars(module)[name] for name in _names(function) & vars(module).keys()}
        for module in named_values(function).values()
        if isinstance(module, ModuleType) and not is_library_code(module)
    ]


def _names(function: Any) -> set[str]:
    """The globals and attributes that a function mentions."""
    return {name for code in _nested(function.__code__) for name in code.co_names}


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


@lru_cache(maxsize=256)
def _source(code: CodeType) -> str:
    try:
        node = ast.parse(textwrap.dedent(inspect.getsource(code))).body[0]
    except (OSError, SyntaxError):
        node = None
    if not isinstance(node, ast.FunctionDef):  # a lambda, or typed at a prompt
        return repr(
            [
                (
                    part.co_code,
                    part.co_names,
                    [c for c in part.co_consts if type(c) is not CodeType],
                )
                for part in _nested(code)
            ]
        )
    if ast.get_docstring(node) is not None:
        del node.body[0]
    return ast.unparse(node)

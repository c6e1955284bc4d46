"""Digests of users' code as it is in memory, whatever its files say by now."""

from __future__ import annotations

import ast
import copy
import dataclasses
import dis
import hashlib
import importlib.util
import inspect
import numbers
import re
import textwrap
from collections import ChainMap, UserDict, UserList, defaultdict, deque
from collections.abc import Collection, Iterable, Iterator, Mapping, MappingView
from contextlib import suppress
from enum import Enum
from functools import cached_property, lru_cache, partial, partialmethod
from pathlib import PurePath
from tokenize import TokenError
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    MappingProxyType,
    MethodDescriptorType,
    MethodType,
    MethodWrapperType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

import numpy as np

from rhorule.agents.custom import OwnFunction, Rule, nested
from rhorule.model.user_code import sources
from rhorule.model.user_code.origins import is_installed, is_library_code, is_users_file
from rhorule.moved import released_module, released_name

_PLAIN = int | float | complex | str | bytes | np.generic
_CHANGEABLE = dict | list | set
_REDUCIBLE = ("array", "datetime", "operator")  # modules whose objects pickle as plain data
# The attributes that define numpy's polynomials, and SciPy's interpolators and distributions.
_DEFINING = ("coeffs", "coef", "domain", "x", "y", "t", "c", "grid", "values", "args", "kwds")


def fingerprint(code: OwnFunction | type) -> str:
    """A digest of the code, and of the constants and helper functions that it names.

    Comments, docstrings, layout and the file's place do not count. Tables and stored studies hold
    these digests, so what they cover is fixed; `full_fingerprint` covers more.
    """
    return _digest(_describe(code, set()))


def full_fingerprint(code: Any) -> str:
    """As `fingerprint`, but also through objects, wrappers, packages and imports in functions."""
    return _walk(code, exact=False)


def exact_fingerprint(value: Any) -> str:
    """As `full_fingerprint`, but it also tells apart what only code could, as a dict's order.

    Stored studies hold all three digests, so none of them may come to cover more.
    """
    return _walk(value, exact=True)


def _walk(start: Any, exact: bool) -> str:
    words, waiting = [], [start]
    seen: dict[int, Any] = {}  # holds the objects, so that no id is used twice
    while waiting:
        value = waiting.pop()
        if value is None or isinstance(value, _PLAIN):
            words.append(repr(value))
            if exact and not is_library_code(type(value)):
                state = None if isinstance(value, Enum) else getattr(value, "__dict__", None)
                waiting += [type(value), state]
        elif id(value) in seen:
            words.append(f"again {seen[id(value)][0]}")
        elif parts := _parts(value) + (_details(value) if exact else []):
            if not isinstance(value, tuple | frozenset | MethodType) and len(parts) > 1:
                seen[id(value)] = len(seen), value
            waiting += parts
    return _digest(words)


def named_values(function: FunctionType) -> dict[str, Any]:
    """The globals and enclosed variables that a function names."""
    return _among(function.__globals__, mentioned(function)) | _enclosed(function)


def mentioned(function: FunctionType) -> set[str]:
    """The globals and attributes that a function mentions."""
    return {name for code in nested(function.__code__) for name in code.co_names}


def _name(value: Any) -> str:
    """A module's, class's or function's name. Those of rhorule keep the name that studies hold."""
    name = getattr(value, "__name__", "")
    if isinstance(value, ModuleType):
        return released_module(name)
    return (
        released_name(value.__module__, name)[1] if isinstance(value, FunctionType | type) else name
    )


def _digest(words: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(words).encode()).hexdigest()[:16]


def _among(namespace: Mapping[str, Any], names: set[str]) -> dict[str, Any]:
    return {name: namespace[name] for name in sorted(names & namespace.keys())}


def _enclosed(function: FunctionType) -> dict[str, Any]:
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # not assigned yet
            found[name] = cell.cell_contents
    return found


def _members(kind: type) -> dict[str, Any]:
    """What a class defines, without what rhorule has put on it."""
    return {k: x for k, x in vars(kind).items() if type(x).__module__ != "rhorule.agents.payoffs"}


def _describe(value: Any, seen: set[int]) -> Iterator[str]:
    for wrapper in ("py_func", "fget", "__func__"):  # numba functions, properties, static methods
        value = getattr(value, wrapper, value)
    if isinstance(value, OwnFunction):
        if isinstance(value, Rule) and value.imitative:
            yield "imitative"
        if value.kind == "game":
            yield repr(value.arguments[1:])
        value = value.function
        if not isinstance(value, FunctionType):  # a partial, say
            yield full_fingerprint(value)
    if isinstance(value, FunctionType | type):
        if is_library_code(value) or id(value) in seen:
            yield _name(value)
            return
        seen.add(id(value))
        if isinstance(value, type):
            members = {k: x for k, x in _members(value).items() if k == "__init__" or k[:2] != "__"}
            parts = [*value.__bases__, members]
        else:
            yield _text(value.__code__)
            named = named_values(value)
            parts = [value.__defaults__, value.__kwdefaults__, named]
            # Add what the function reaches through a user's module, as in `helpers.f`.
            parts += [
                _among(vars(module), mentioned(value))
                for module in named.values()
                if isinstance(module, ModuleType) and not is_library_code(module)
            ]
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
    elif isinstance(value, _PLAIN):
        yield repr(value)


def _text(code: CodeType) -> str:
    found = sources.source(code)
    text = found and _function_at(found.text, sources.first_line(found.node))
    # A lambda, or a function without a source, is described by its bytecode.
    return text or repr(
        [
            (
                part.co_code,
                part.co_names,
                [_in_order(c) for c in part.co_consts if type(c) is not CodeType],
            )
            for part in nested(code)
        ]
    )


def _in_order(constant: Any) -> Any:
    """Each process orders a set of strings in its own way."""
    if isinstance(constant, frozenset) and any(isinstance(item, str) for item in constant):
        return sorted(map(repr, constant))
    return constant


@lru_cache(maxsize=256)
def _function_at(text: str, line: int) -> str | None:
    lines = [f"{content}\n" for content in text.split("\n")[line - 1 :]]
    try:
        node = ast.parse(textwrap.dedent("".join(inspect.getblock(lines)))).body[0]
    except (SyntaxError, TokenError):
        return None
    return _unparse(node) if isinstance(node, ast.FunctionDef) else None


@lru_cache(maxsize=256)
def _unparse(node: sources.Definition) -> str:
    if isinstance(node, ast.FunctionDef) and ast.get_docstring(node) is not None:
        node = copy.copy(node)
        node.body = node.body[1:]
    return ast.unparse(node)


def _parts(value: Any) -> list[Any]:
    """What a value is made of. Nothing, for a library's object that holds no data known here."""
    if isinstance(value, OwnFunction):
        return [value.kind, *value.arguments]
    if isinstance(value, FunctionType | type | ModuleType):
        if isinstance(value, ModuleType) or is_library_code(value):
            return [_name(value)]
        return _class_parts(value) if isinstance(value, type) else _function_parts(value)
    if isinstance(value, BuiltinFunctionType | np.ufunc):
        return [value.__name__]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, property):
        return [value.fget, value.fset]
    if isinstance(value, cached_property):
        return [value.func]
    if isinstance(value, partial | partialmethod):
        return [value.func, value.args, value.keywords]
    if (wrapped := inspect.getattr_static(value, "__wrapped__", None)) is not None:
        # The function was wrapped by numba, a cache or `staticmethod`.
        return [getattr(value, "__wrapped__", wrapped)]
    if isinstance(value, Enum):
        return [type(value), value.name, value.value]
    parts = _contents(value)
    is_running = any(kind.__module__.startswith("mesa.") for kind in type(value).__mro__)
    if isinstance(value, SimpleNamespace) or not (is_library_code(type(value)) or is_running):
        parts += [
            type(value),
            None if _is_installed_class(type(value)) else object.__getstate__(value),
        ]
    return parts


def _is_installed_class(kind: type) -> bool:
    """Judge by the files of its methods, as on a worker its module may be another file."""
    files = [x.__code__.co_filename for x in _members(kind).values() if isinstance(x, FunctionType)]
    return bool(files) and all(map(is_installed, files))


def _contents(value: Any) -> list[Any]:
    package = type(value).__module__.partition(".")[0]
    if isinstance(value, np.ndarray):
        plain = (
            value.tolist() if value.dtype.hasobject else hashlib.sha256(value.tobytes()).digest()
        )
        return [str(value.dtype), value.shape, plain]
    if isinstance(value, dict | MappingProxyType):
        items = sorted(value.items(), key=lambda item: _order(item[0]))
        return ["{", *(part for item in items for part in item), "}"]
    if isinstance(value, list | tuple | deque):
        return ["[", *value, "]"]
    if isinstance(value, set | frozenset):
        return ["set", *sorted(value, key=_order), "]"]
    if isinstance(value, numbers.Number | range | slice | PurePath):
        return [str(value)]
    if package == "pandas" and hasattr(value, "to_numpy"):
        return [value.to_numpy(), [axis.to_numpy() for axis in getattr(value, "axes", ())]]
    if package == "networkx" and hasattr(value, "adjacency"):
        return [dict(value.nodes(data=True)), list(value.edges(data=True))]
    return []


def _details(value: Any) -> list[Any]:
    """What `_parts` leaves out."""
    if isinstance(value, BuiltinFunctionType | MethodWrapperType | MethodDescriptorType):
        owner = getattr(value, "__self__", None)
        is_bound = not isinstance(owner, ModuleType | None)
        return [value.__name__, owner if is_bound else _package(value)]
    if isinstance(value, FunctionType | type):
        return [_package(value)] if is_library_code(value) else _definition_details(value)
    kind = type(value)
    details = _data_details(value)
    if isinstance(value, Collection | numbers.Number) and is_library_code(kind):
        details.append(kind.__name__)
    is_wrapper = inspect.getattr_static(value, "__wrapped__", None) is not None
    if is_wrapper and not (is_library_code(kind) or _is_installed_class(kind)):
        # This is the state of a decorator that the user wrote.
        state = getattr(value, "__dict__", {})
        details += [kind, {name: x for name, x in state.items() if not name.startswith("__")}]
    return details


def _package(value: Any) -> str:
    return (getattr(value, "__module__", None) or "").partition(".")[0].lstrip("_")


def _definition_details(value: FunctionType | type) -> list[Any]:
    if isinstance(value, FunctionType):
        if is_installed(value.__code__.co_filename):
            return []
        helpers = [x for x in named_values(value).values() if isinstance(x, FunctionType | Rule)]
        return [found for x in helpers if (found := _among(vars(x), mentioned(value)))]
    details: list[Any] = [value.__name__]
    if issubclass(value, Enum):
        details += list(value)
    if dataclasses.is_dataclass(value):
        details += [(x.name, x.default_factory, x.compare) for x in dataclasses.fields(value)]
    return details


def _data_details(value: Any) -> list[Any]:
    package = _package(type(value))
    if isinstance(value, dict | MappingProxyType):
        return [*value, value.default_factory if isinstance(value, defaultdict) else None]
    if isinstance(value, ChainMap | UserDict):
        return [*value.items()]
    if isinstance(value, UserList | MappingView):
        return [*value]  # type: ignore[misc]
    if isinstance(value, deque):
        return [value.maxlen]
    if isinstance(value, np.ndarray):
        return [np.ma.getmaskarray(value)] if np.ma.isMaskedArray(value) else []
    if isinstance(value, bytearray | np.dtype):
        return [str(value)]
    if isinstance(value, re.Pattern):
        return [value.pattern, value.flags]
    if package in _REDUCIBLE:
        with suppress(TypeError):
            return list(value.__reduce_ex__(2)[:2])
    if package == "pandas" and hasattr(value, "to_numpy") and hasattr(value, "ndim"):
        kinds = [dtype.kind for dtype in value.dtypes] if value.ndim > 1 else [value.dtype.kind]
        names = [list(axis.names) for axis in getattr(value, "axes", ())]
        return [kinds, names, getattr(value, "name", None) if value.ndim == 1 else None]
    if package == "networkx" and hasattr(value, "adjacency"):
        return [value.graph, [list(neighbors) for _, neighbors in value.adjacency()]]
    if package == "networkx" and isinstance(value, Iterable):  # a view, such as `graph.degree`
        return list(value.items() if isinstance(value, Mapping) else value)
    if package == "scipy" and hasattr(value, "tocoo"):
        table = value.tocoo(copy=True)
        # This also sorts the entries, whose order in the original may change with arithmetic.
        table.sum_duplicates()
        return [table.shape, table.row.tolist(), table.col.tolist(), table.data]
    if package in ("numpy", "scipy") and not isinstance(value, ModuleType):
        found = {name: getattr(value, name, None) for name in _DEFINING}
        if found := {name: x for name, x in found.items() if not (x is None or callable(x))}:
            return [type(value).__name__, getattr(getattr(value, "dist", None), "name", ""), found]
    return []


def _order(key: Any) -> str:
    return repr(key) if isinstance(key, _PLAIN | tuple) else _name(key)


def _class_parts(kind: type) -> list[Any]:
    inherited = {k: x for base in reversed(kind.__bases__) for k, x in vars(base).items()}
    members = {
        name: member
        for name, member in sorted(_members(kind).items(), key=lambda item: str(item[0]))
        # Pickles leave out what a class only repeats.
        if not (name in inherited and inherited[name] is member) and _is_written(name, member)
    }
    return [kind.__bases__, _settled(members) if _is_installed_class(kind) else members]


def _is_written(name: str, member: Any) -> bool:
    """Whether a member is the author's: those that Python and Mesa add differ by version."""
    if name in ("_abc_impl", "_datasets") or name[0] == name[-1] == "_":
        if not isinstance(member, FunctionType):
            return False
        home = ModuleType(member.__globals__.get("__name__", ""))  # `wraps` hides the real one
        return not is_library_code(home) and sources.source(member.__code__) is not None
    return True


def _function_parts(function: FunctionType) -> list[Any]:
    code, names = function.__code__, mentioned(function)
    found = sources.source(code)
    steps = [step for part in nested(code) for step in dis.get_instructions(part)]
    loaded = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    named = _among(function.__globals__, loaded) | _enclosed(function)
    named |= {f"import {module.__name__}": module for module in _imported(function, found)}
    modules = list(named.items())
    # The list grows during the loop, so that `package.helpers.f` is reached too.
    for path, module in modules:
        if isinstance(module, ModuleType) and not is_library_code(module) and path.count(".") < 5:
            members = _among(vars(module), names)
            if is_installed(getattr(module, "__file__", None) or ""):
                members = _settled(members)
            reached = {f"{path}.{name}": member for name, member in members.items()}
            named |= reached
            modules += reached.items()
    return [
        _unparse(found.node) if found else repr(sources.behaviour(code)),
        function.__defaults__,
        function.__kwdefaults__,
        _among(vars(function), names),
        _settled(named) if is_installed(code.co_filename) else named,
    ]


def _settled(values: dict[str, Any]) -> dict[str, Any]:
    """Leave out an installed package's caches and registries, which differ in each process."""
    return {name: x for name, x in values.items() if not isinstance(x, _CHANGEABLE)}


def _imported(function: FunctionType, found: sources.Source | None) -> Iterator[ModuleType]:
    """The user's modules that a function imports as it runs."""
    if found is None or is_installed(function.__code__.co_filename):
        return
    for node in ast.walk(found.node):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = "." * node.level + (node.module or "")
            names = [base, *(f"{base}{'.' * bool(node.module)}{x.name}" for x in node.names)]
        else:
            continue
        for name in names:
            with suppress(Exception):  # the run will report it, if it gets there
                name = importlib.util.resolve_name(name, function.__globals__.get("__package__"))
                package = name.partition(".")[0]
                spec = None if package == "rhorule" else importlib.util.find_spec(package)
                if spec and is_users_file(
                    spec.origin or next(iter(spec.submodule_search_locations or ()))
                ):
                    yield importlib.import_module(name)

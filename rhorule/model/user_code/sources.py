"""The source of live code. A file may have changed since it was run, so none is taken on trust."""

from __future__ import annotations
import __future__

import ast
import copy
import dis
import importlib
import linecache
import sys
import threading
import tokenize
import warnings
import weakref
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from types import CodeType
from typing import Any, NamedTuple

from rhorule.agents.custom import nested

Definition = ast.FunctionDef | ast.Lambda


class Source(NamedTuple):
    """A whole file or notebook cell, and the function in it."""

    text: str
    node: Definition


_texts: dict[str, list[str]] = {}  # every version seen of a file, the latest first
_parsing = threading.RLock()  # Python 3.11's `ast` fails if threads meet in it
# By identity: equal code objects may come from sources with other defaults or decorators.
_found: dict[int, Source | None] = {}


def definition(code: CodeType) -> Definition | None:
    """The syntax tree that compiles to this very code, or None. The caller may change it.

    Defaults, decorators and annotations are no part of a code object, and so are not verified:
    take their values from the function.
    """
    found = source(code)
    return copy.deepcopy(found.node) if found else None


def source(code: CodeType, text: str | None = None) -> Source | None:
    """Where the code is defined: in `text`, or in any version of its file. The answer is kept."""
    if id(code) not in _found:
        texts = _versions(code.co_filename) if text is None else iter([text])
        found = next(filter(None, (_search(code, text) for text in texts)), None)
        if found:
            remember(code.co_filename, found.text)
        _found[id(code)] = found
        weakref.finalize(code, _found.pop, id(code), None)
    return _found[id(code)]


def remember(filename: str, text: str) -> None:
    """Keep a file's text, for the functions in it that nobody has asked about yet."""
    _texts[filename] = [text, *(other for other in _texts.get(filename, ()) if other != text)]


def behaviour(code: CodeType) -> tuple:
    """All that decides what the code does, without its place in a file."""
    arguments = (code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount, code.co_flags)
    names = (code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars)
    constants = [_constant(value) for value in code.co_consts]
    if "__firstlineno__" in code.co_names:  # a class body, which holds its line
        constants = [text for text in constants if text != repr(code.co_firstlineno)]
    return arguments, names, code.co_code, code.co_exceptiontable, constants


def _constant(value: Any) -> Any:
    if isinstance(value, CodeType):
        return behaviour(value)
    return sorted(map(repr, value)) if isinstance(value, frozenset) else repr(value)


def _versions(filename: str) -> Iterator[str]:
    with suppress(OSError, SyntaxError, ValueError), tokenize.open(filename) as file:
        yield file.read()
    yield from _texts.get(filename, ())
    # cloudpickle gives this name to every file.
    if filename == "<dynamic-code>":
        yield from [text for texts in list(_texts.values()) for text in texts]
    if filename == "<string>" and "-c" in sys.orig_argv[:-1]:
        yield sys.orig_argv[sys.orig_argv.index("-c") + 1]
    yield "".join(linecache.getlines(filename))  # where notebooks keep their cells


def _search(code: CodeType, text: str) -> Source | None:
    flags = code.co_flags & __future__.annotations.compiler_flag
    rewritten = any("@pytest_ar" in part.co_names for part in nested(code))
    wanted = behaviour(code)
    # A notebook compiles each statement alone, which changes how imported modules are called.
    for apart in (False, True):
        matches = [
            (twin, node)
            for twin, node in _functions(text, code.co_filename, flags, apart, rewritten)
            if twin.co_name == code.co_name and behaviour(twin) == wanted
        ]
        if matches:
            places = list(code.co_positions())
            _, node = min(
                matches,
                key=lambda match: (
                    match[0].co_qualname != code.co_qualname,
                    list(match[0].co_positions()) != places,
                ),
            )
            return Source(text, node)
    return None


@lru_cache(maxsize=32)
def _functions(
    text: str, filename: str, flags: int, apart: bool, rewritten: bool
) -> list[tuple[CodeType, Definition]]:
    """Each function of a text, compiled, with its tree."""
    flags |= ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    try:
        # The user has already seen any warnings about this source.
        with _parsing, warnings.catch_warnings(action="ignore"):
            tree, compiled = ast.parse(text), ast.parse(text)
            if rewritten:
                rewrite = importlib.import_module("_pytest.assertion.rewrite")
                rewrite.rewrite_asserts(compiled, text.encode(), filename)
            units = [ast.Module([line], []) for line in compiled.body] if apart else [compiled]
            modules = [compile(unit, filename, "exec", flags, dont_inherit=True) for unit in units]
    except (SyntaxError, ValueError, ImportError):
        return []
    nodes: dict[tuple[str, int], list[Definition]] = {}
    for node in ast.walk(tree):
        if isinstance(node, Definition):
            nodes.setdefault((getattr(node, "name", "<lambda>"), first_line(node)), []).append(node)
    return [
        (twin, node)
        for module in modules
        for parent in nested(module)
        for twin, span in _made_in(parent)
        for node in nodes.get((twin.co_name, twin.co_firstlineno), ())
        if isinstance(node, ast.FunctionDef) or span == (node.col_offset, node.end_col_offset)
    ]


def _made_in(parent: CodeType) -> Iterator[tuple[CodeType, tuple]]:
    """The code objects that the parent loads, with their columns, which tell lambdas apart."""
    if any(isinstance(constant, CodeType) for constant in parent.co_consts):
        for step in dis.get_instructions(parent):
            if isinstance(step.argval, CodeType) and step.positions:
                yield step.argval, (step.positions.col_offset, step.positions.end_col_offset)


def first_line(node: Definition) -> int:
    """Where a definition starts, with its decorators."""
    return min(part.lineno for part in [node, *getattr(node, "decorator_list", ())])

"""Instances of users' small classes, as Python sees them: dataclasses, named tuples and the like.

On the heap such a *record* is a list of fields, whose names follow from its class.
"""

from __future__ import annotations

import ast
import dataclasses
import dis
from collections.abc import Sequence
from functools import lru_cache
from types import FunctionType
from typing import Any

from rhorule.agents.custom import nested
from rhorule.errors import InputError
from rhorule.model.measures.attributes import MISSING
from rhorule.model.user_code.fingerprints import named_values
from rhorule.model.user_code.origins import is_library_code


@dataclasses.dataclass(frozen=True, eq=False)
class KeptFunction:
    """A lambda that is a `defaultdict`'s factory.

    If it uses variables of the function around it, it is the class of a record of their values.
    """

    node: Any
    function: FunctionType  # The lambda sees the globals of this one.
    names: tuple[str, ...]

    def __call__(self) -> Any:
        if self.names or not isinstance(self.node, ast.Lambda):
            raise InputError("only the players can add to this defaultdict; read it with .get()")
        code = compile(ast.Expression(self.node), self.function.__code__.co_filename, "eval")
        return eval(code, self.function.__globals__ | named_values(self.function))()


def is_named_tuple_class(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, tuple) and hasattr(kind, "_fields")


@lru_cache(maxsize=256)
def names_of(kind: Any) -> tuple[str, ...]:
    """The declared fields, and then every other attribute that a method of the class assigns."""
    if isinstance(kind, KeptFunction):
        return kind.names
    if is_named_tuple_class(kind):
        return kind._fields
    names = [x.name for x in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    members = [x for base in kind.__mro__ if not is_library_code(base) for x in vars(base).values()]
    for member in members:
        function = getattr(member, "fset", member)
        for code in nested(function.__code__) if isinstance(function, FunctionType) else ():
            names += [x.argval for x in dis.get_instructions(code) if x.opname == "STORE_ATTR"]
    return tuple(dict.fromkeys(names))


def made_of(kind: Any, fields: Sequence[Any]) -> Any:
    """The instance with these fields. None of the class's own code runs."""
    if isinstance(kind, KeptFunction):
        return kind
    if is_named_tuple_class(kind):
        return tuple.__new__(kind, fields)
    return filled(object.__new__(kind), fields)


def filled(record: Any, fields: Sequence[Any]) -> Any:
    for name, value in zip(names_of(record.__class__), fields, strict=True):
        if value is not MISSING:
            object.__setattr__(record, name, value)
    return record

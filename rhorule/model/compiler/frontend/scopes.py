"""Names: which frame has a variable, and what a global or a closure holds."""

from __future__ import annotations

import ast
import builtins
from collections.abc import Iterable, Iterator
from functools import lru_cache, partial
from itertools import pairwise

from rhorule.model.compiler.frontend import constants
from rhorule.model.compiler.ir.refusals import Refusal
from rhorule.model.compiler.ir.translation import Frame, Translation
from rhorule.model.compiler.ir.values import UNBOUND, UNSETTLED, Kind, Value, static

CAUGHT = static(Exception())  # This is the value of the name after `except ... as`.


def load(c: Translation, name: str) -> Value:
    frame = _owner(c.frame, name)
    if frame is None:
        return _outside(c, name)
    variable = (frame.site, name)
    if variable not in c.variables:
        # The next pass then keeps the variable where only some paths set it.
        c.facts.note(variable)
    value = c.variables.get(variable, UNBOUND)
    if value is CAUGHT:
        raise Refusal(f"the error `{name}` cannot be looked at; catch its class, without `as`")
    if value is UNSETTLED:
        raise Refusal(
            f"`{name}` is a function, generator or range that depends on the path taken;"
            " use it where it is made"
        )
    if Kind.UNBOUND in value.kinds:
        message = f"cannot access local variable {name!r} where it is not associated with a value"
        c.require(c.ir.test("ne", value.tag, 0), UnboundLocalError, message)
        return value.among(value.atoms - UNBOUND.atoms)
    return value


def store(c: Translation, name: str, value: Value) -> None:
    frame = _owner(c.frame, name)
    if frame is None:
        raise Refusal(f"`{name}` is shared by all players, and cannot be set; use an attribute")
    c.variables[frame.site, name] = value


def mangled(c: Translation, name: str) -> str:
    """A private name, as Python spells it within a class."""
    if not name.startswith("__") or name.endswith("__"):
        return name
    path = c.frame.function.__code__.co_qualname.split(".")
    classes = [x for x, then in pairwise(path) if "<locals>" not in (x, then)]
    return f"_{classes[-1].lstrip('_')}{name}" if classes else name


@lru_cache(maxsize=4096)
def variables_of(function: ast.FunctionDef | ast.Lambda) -> frozenset[str]:
    names = {node.arg for node in ast.walk(function.args) if isinstance(node, ast.arg)}
    shared: set[str] = set()
    for node in own_nodes(function):
        match node:
            case ast.Name(name, ast.Store()) | ast.FunctionDef(name):
                names.add(name)
            case ast.ExceptHandler(name=str(name)):
                names.add(name)
            case ast.alias(module, alias):
                names.add(alias or module.partition(".")[0])
            case ast.Global(listed) | ast.Nonlocal(listed):
                shared.update(listed)
    return frozenset(names - shared)


def own_nodes(function: ast.FunctionDef | ast.Lambda) -> Iterator[ast.AST]:
    """The nodes of a function, without inner functions and the targets of comprehensions."""
    waiting: list[ast.AST] = (
        [*function.body] if isinstance(function.body, list) else [function.body]
    )
    while waiting:
        node = waiting.pop()
        yield node
        if isinstance(node, ast.comprehension):
            waiting += [node.iter, *node.ifs]
        elif not isinstance(node, ast.FunctionDef | ast.Lambda):
            waiting += ast.iter_child_nodes(node)


def forget(c: Translation, site: int, names: Iterable[str]) -> None:
    for name in names:
        c.variables.pop((site, name), None)


def _owner(frame: Frame | None, name: str) -> Frame | None:
    while frame and name not in frame.names:
        frame = frame.outer
    return frame


def _outside(c: Translation, name: str) -> Value:
    function, name = c.frame.function, mangled(c, name)
    missing = partial(c.fail, NameError, f"name {name!r} is not defined")
    if name in function.__code__.co_freevars:
        cell = (function.__closure__ or ())[function.__code__.co_freevars.index(name)]
        return constants.watched(c, id(cell), lambda _: cell.cell_contents, missing)
    names = function.__globals__

    def find(_: object) -> object:
        return names[name] if name in names else vars(builtins)[name]

    if not c.frame.is_users:
        return constants.constant(c, find(None))
    return constants.watched(c, (id(names), name), find, missing)

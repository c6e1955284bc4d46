"""Every call that a released function, class or method took is still taken.

Run as a script, this prints the fixture's lines for the rhorule that Python finds.
"""

import inspect
import pkgutil
import re
from functools import reduce
from importlib import import_module
from inspect import Parameter, Signature
from pathlib import Path
from typing import get_origin

import pytest

import rhorule

# The signatures of releases 0.1.0 and 0.2.0. A default that is no plain value is written `...`.
FIXTURE = Path(__file__).parent / "fixtures" / "signatures.txt"
# `engine=None` means "fast" unless a model class brings its own engine.
SAME_DEFAULTS = {("engine", "fast", None)}
# A manifest's version is by default that of the release which writes it.
SAME_DEFAULTS |= {("version", release, rhorule.__version__) for release in ("0.1.0", "0.2.0")}
# Release 0.2.0 added required fields to this record, which only `make_study` can fill.
BROKEN_EARLIER = ["rhorule.analysis.study:Study: missing a required argument: 'engines'"]


def is_promised(module):
    """The insides of the fast engine, the compiler and the dashboard were never promised."""
    match module.split(".")[1:]:
        case ["model", "fast" | "compiler", *_] | ["moved" | "__main__"]:
            return False
        case ["server", *_, last]:
            return last in ("app", "offline")
    return True


def is_plain(value):
    if type(value) is tuple:
        return all(map(is_plain, value))
    return value is None or type(value) in (bool, int, float, str)


def written(function):
    parameters = [
        x.replace(annotation=x.empty, default=x.default if is_plain(x.default) else ...)
        if x.default is not x.empty
        else x.replace(annotation=x.empty)
        for x in inspect.signature(function).parameters.values()
    ]
    return str(Signature(parameters)).replace("=Ellipsis", "=...")


def lines_of(module):
    exported = vars(module).get("__all__", ())
    for name in {*exported, *vars(module)}:
        value = getattr(module, name)
        is_own = name in exported or getattr(value, "__module__", "") == module.__name__
        if name[0] == "_" or not is_own or not callable(value) or get_origin(value):
            continue
        bases = [x for x in getattr(value, "__mro__", ()) if x.__module__.startswith("rhorule")]
        is_made_here = not bases or any({"__init__", "__new__"} & set(vars(x)) for x in bases)
        yield f"{module.__name__}:{name}{written(value) if is_made_here else ''}"
        for member in {x for base in bases for x in vars(base) if x[0] != "_"}:
            method = getattr(value, member)
            is_method = inspect.isfunction(method) or inspect.ismethod(method)
            yield f"{module.__name__}:{name}.{member}{written(method) if is_method else ''}"


def broken_calls(old, new):
    """In words, what could be given to the signature `old` and means something else to `new`."""
    places = [x.name for x in new.parameters.values() if x.kind <= x.POSITIONAL_OR_KEYWORD]
    kinds = {x.kind for x in new.parameters.values()}
    for place, was in enumerate(old.parameters.values()):
        now = new.parameters.get(was.name)
        if was.kind in (was.VAR_POSITIONAL, was.VAR_KEYWORD):
            if was.kind not in kinds:
                yield f"{was} is gone"
            continue
        had_keyword = was.kind != was.POSITIONAL_ONLY and was.name != "self"
        if had_keyword and (now is None or now.kind == now.POSITIONAL_ONLY):
            yield f"{was.name}= is gone"
        if was.kind != was.KEYWORD_ONLY and (
            place >= len(places) or (was.name in places and places[place] != was.name)
        ):
            yield f"{was.name} has moved"
        if now and was.default not in (was.empty, ...):
            change = was.name, was.default, now.default
            if was.default != now.default and change not in SAME_DEFAULTS:
                yield f"the default of {was.name} has changed"
    required = [x for x in old.parameters.values() if x.default is x.empty]
    by_place = [x for x in required if x.kind <= x.POSITIONAL_OR_KEYWORD]
    try:
        new.bind(*by_place, **{x.name: x for x in required if x.kind == Parameter.KEYWORD_ONLY})
    except TypeError as error:
        yield str(error)


def parsed(text):
    return inspect.signature(eval(f"lambda {text}: None", {"inf": float("inf")}))


def test_released_calls_are_still_taken():
    broken = []
    for line in FIXTURE.read_text(encoding="utf-8").splitlines():
        module, path, arguments = re.fullmatch(r"(.+?):([\w.]+)(?:\((.*)\))?", line).groups()
        try:
            value = reduce(getattr, path.split("."), import_module(module))
        except (AttributeError, ImportError):
            broken.append(f"{module}:{path} is gone")
            continue
        if arguments is not None:
            found = broken_calls(parsed(arguments), inspect.signature(value))
            broken += [f"{module}:{path}: {text}" for text in found]
    assert broken == BROKEN_EARLIER


@pytest.mark.parametrize(
    "new", ["x, b=1", "b, a=1", "a, *, b=1", "a, b=2", "a, b", "a, b=1, *, c", "a, **others"]
)
def test_the_comparison_finds_each_kind_of_break(new):
    assert list(broken_calls(parsed("a, b=1"), parsed(new)))


if __name__ == "__main__":
    found = pkgutil.walk_packages(rhorule.__path__, "rhorule.")
    names = filter(is_promised, ["rhorule", *(module.name for module in found)])
    print(*sorted(line for name in names for line in lines_of(import_module(name))), sep="\n")

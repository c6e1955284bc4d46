"""Parameters as attributes of a model, and how they give way to a user's own of the same name.

Each standard parameter is a property. Those of a game, a rule, a player class or a network function
are *linked*: their values are kept in the model's `__dict__`, and assigning one calls `change`.
"""

from __future__ import annotations

import inspect
import numbers
from contextlib import suppress
from typing import Any

import numpy as np

from rhorule.errors import InputError, say_once
from rhorule.model.mesa_support.names import is_set_by_init, same
from rhorule.model.mesa_support.subclasses import is_being_made, only_reads, own_members, standard
from rhorule.model.parameters import SPECS
from rhorule.model.user_code.declarations import model_arguments

_ABSENT = object()


def parameter_property(name: str) -> property:
    def get(model: Any) -> Any:
        return getattr(model.parameters, name)

    return property(get, lambda model, value: assign(model, name, value), doc=SPECS[name].help)


def assign(model: Any, name: str, value: Any) -> None:
    if not model._is_begun:
        raise InputError(f"{name} is a parameter; pass it to super().__init__", name)
    # Mesa models often store their arguments again, as in `self.n = n`.
    is_live = name == "game" or (name in SPECS and SPECS[name].live)
    if is_live or not same(value, _value(model, name)):
        standard(model, "change")(**{name: value})


def assign_linked(model: Any, name: str, value: Any) -> None:
    """In a subclass's `__init__`, another value than the parameter's makes the name the user's.

    It is *in doubt*, and later refused if it still differs, unless the class shows that it is its
    own: by an argument of that name, or by reading it as a constant.
    """
    now = _value(model, name)
    if name not in SPECS and not model._inside_step() and is_being_made(model):
        kind: type = type(model)
        is_argument = name in model_arguments(kind)[0]
        if not same(value, now) or (is_argument and name not in model.parameters.stated):
            vars(model)[name] = value
            model._linked = tuple(x for x in model._linked if x != name)
            if not (is_argument or only_reads(kind, name)):
                model._in_doubt += (name,)
            return
    assign(model, name, value)


def note_if_meant(model: Any, name: str, value: Any) -> None:
    """A run without weights or an imitation network leaves those names to the user."""
    is_like = isinstance(value, bool | str) or (name != "weights" and hasattr(value, "nodes"))
    if is_like and value is not False and model._is_begun and not is_being_made(model):
        say_once(
            f"model.{name} is now an attribute of your own, and has no effect on the run; for the"
            f" parameter, make a new model with {name}="
        )


def link(model: Any) -> None:
    """Bring the linked attributes up to date, and link the parameters whose names are free."""
    own, attributes = model.parameters.further, vars(model)
    linked = [name for name in model._linked if name in own or name in SPECS]
    for name in set(model._linked).difference(linked):
        attributes.pop(name, None)
    for name in own:
        is_free = inspect.getattr_static(model, name, _ABSENT) is _ABSENT
        if is_free and name not in linked and not is_set_by_init(model, name):
            linked.append(name)
    attributes.update({name: _value(model, name) for name in linked}, _linked=tuple(linked))


def compare_with_own(model: Any, is_playing: bool) -> None:
    """Look at the user's attributes that have the names of parameters.

    One whose value was passed on as the parameter is linked. One that differs has no effect,
    which is said once the model plays.
    """
    kind, point = type(model), model.parameters
    if model._shadowed is None:
        model._shadowed = tuple(name for name in own_members(kind) if name in SPECS)
    for name in (*model._shadowed, *point.further):
        if name in model._linked or is_set_by_init(model, name):
            continue
        member = inspect.getattr_static(kind, name, None)
        if name not in SPECS and hasattr(member, "__get__"):
            continue
        value, now = getattr(model, name, None), _value(model, name)
        # A graph, a list or a file's name is kept in another form, so it cannot be compared.
        is_passed = name in SPECS and name in point.stated and not np.isscalar(now)
        if is_passed or not _could_be(name, value, now):
            continue
        if not same(value, now):
            if is_playing:
                _object(model, name, now)
        elif name in (*SPECS, *point.stated, *model._in_doubt) and not hasattr(member, "__get__"):
            model._linked += (name,)
            link(model)


def _object(model: Any, name: str, now: Any) -> None:
    owner = type(model).__name__
    if name in SPECS or name in model._in_doubt:
        declare = f", or declare it in the class: `{name} = None`" * (name not in SPECS)
        raise InputError(
            f"{owner} has its own {name}, which differs from the parameter {name}={now!r} in force;"
            " to set that, pass it to super().__init__; if yours is something else, rename"
            f" it{declare}",
            name,
        )
    say_once(
        f"{owner}.{name} is your own attribute, and has no effect on the parameter {name};"
        f" to set that, pass it to super().__init__ or call change({name}=...)"
    )


def _could_be(name: str, value: Any, now: Any) -> bool:
    """Whether the value may have been meant for the parameter."""
    if name not in SPECS:
        both_numbers = isinstance(value, numbers.Real) and isinstance(now, numbers.Real)
        return both_numbers or type(value) is type(now)
    if value is not None and not inspect.ismethod(value):
        with suppress(InputError):
            SPECS[name].check(name, value)
            return True
    return False


def _value(model: Any, name: str) -> Any:
    return getattr(model.parameters, name) if name in SPECS else model.parameters.further[name]

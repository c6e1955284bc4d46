"""Sending work to other processes, so that they run the very code that the caller holds.

Pickle sends importable code by name, and a worker then runs whatever it once imported. Here users'
code goes by value, with its source. What must go by name is checked on arrival.
"""

from __future__ import annotations

import functools
import io
import marshal
import pickle
import secrets
import sys
import threading
from collections.abc import Callable
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

import rhorule
from rhorule.agents.custom import Call, OwnFunction, nested
from rhorule.errors import InputError
from rhorule.model.user_code import sources
from rhorule.model.user_code.fingerprints import exact_fingerprint
from rhorule.model.user_code.origins import is_library_code, is_users_module

_CACHED = type(functools.cache(len))
_OF_THIS_PROCESS = ("__builtins__", "__loader__", "__spec__")
_registering = threading.Lock()


def pack(work: Any) -> bytes:
    """A pickle of `work`. Loading it raises `InputError` where it would run other code."""
    try:
        content = _Packer(by_value=True).pack(work)
    except Exception:  # a module holds an open file, say; the workers may be able to import it
        try:
            content = _Packer(by_value=False).pack(work)
        except (TypeError, ValueError, pickle.PicklingError) as error:
            raise InputError(
                f"the study's code cannot be sent to workers: {error}; make that object inside"
                " the function that uses it, or run with workers=1"
            ) from error
    return pickle.dumps(Call(_unpack, _versions(), content))


def _versions() -> str:
    return f"rhorule {rhorule.__version__} on Python {sys.version_info[0]}.{sys.version_info[1]}"


def _unpack(versions: str, content: bytes) -> Any:
    if versions != _versions():
        raise InputError(
            f"a worker has {_versions()}, but the study was started with {versions}; install the"
            " same for both, and restart the one that changed"
        )
    unpickler = pickle.Unpickler(io.BytesIO(content))
    work = unpickler.load()
    for code, expected in unpickler.load():
        if exact_fingerprint(code) != expected:
            name = code.name if isinstance(code, OwnFunction) else code.__name__
            raise InputError(
                f"a worker has another version of {name}, or of a module that it uses,"
                " or lacks that module; give the workers the same files and restart them. Your"
                " own modules travel with the study if they are imported at the top of a file"
                " and all that they hold can be pickled"
            )
    return work


class _Packer(cloudpickle.Pickler):
    def __init__(self, by_value: bool) -> None:
        self.file = io.BytesIO()
        super().__init__(self.file)
        self.by_value = by_value
        self.checked: list[Any] = []
        self.modules: dict[int, Call] = {}

    def pack(self, work: Any) -> bytes:
        self.dump(work)
        self.dump([(code, exact_fingerprint(code)) for code in self.checked])
        return self.file.getvalue()

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            found = sources.source(value)
            return _code, (marshal.dumps(value), found.text if found else "")
        if isinstance(value, FunctionType | type):
            return self._reduce_definition(value)
        if isinstance(value, OwnFunction):
            self.checked.append(value)
            return type(value), value.arguments
        # In Python 3.11 a cached property holds a lock, which cannot be pickled.
        if isinstance(value, functools.cached_property):
            return type(value), (value.func,), {"attrname": value.attrname}
        if isinstance(value, _CACHED) and self._travels(value):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if self.by_value and is_users_module(value):
            members = {k: x for k, x in vars(value).items() if k not in _OF_THIS_PROCESS}
            if "__path__" in members:
                members["__path__"] = list(members["__path__"])
            return _same, (self._module(vars(value)),), members
        if hasattr(type(value), "_reduce_states"):  # numba would use a pickler of its own
            states = value._reduce_states()
            # With the same uuid, a worker would reuse its earlier version of the function.
            if "uuid" in states:
                states["uuid"] = secrets.token_hex(16)
            return _compiled, (value._reduce_class(), states)
        return NotImplemented

    def _travels(self, value: Any) -> bool:
        home = sys.modules.get(value.__module__)
        if home is None or value.__module__ == "__main__":
            return True
        return self.by_value and is_users_module(home)

    def _reduce_definition(self, value: FunctionType | type) -> Any:
        if isinstance(value, FunctionType) and value.__globals__.get("__name__"):
            self._module(value.__globals__)
        home = sys.modules.get(value.__module__)
        with _registering:
            registered = cloudpickle.list_registry_pickle_by_value()
            register = (
                self.by_value and is_users_module(home) and value.__module__ not in registered
            )
            if register:
                cloudpickle.register_pickle_by_value(home)
            try:
                reduced = super().reducer_override(value)
            finally:
                if register:
                    cloudpickle.unregister_pickle_by_value(home)
        is_agent = any(
            base.__module__.startswith("mesa.") for base in getattr(value, "__mro__", ())
        )
        if (is_agent or reduced is NotImplemented) and not is_library_code(value):
            self.checked.append(value)
        if isinstance(value, type) and reduced is not NotImplemented and len(reduced) > 2:
            # cloudpickle numbers a class, and writes later versions over the one that a process
            # has. Only exceptions keep the number, so that they come back as the caller's own.
            make, (*arguments, number, extra), *rest = reduced
            number = number if issubclass(value, BaseException) else None
            return make, (*arguments, number, extra), *rest
        return reduced

    def _module(self, names: dict[str, Any]) -> Call:
        """One new module for a namespace, which its functions share as their globals."""
        if id(names) not in self.modules:
            known = {key: names[key] for key in ("__package__", "__file__") if key in names}
            self.modules[id(names)] = Call(_new_module, names["__name__"], known)
            self.globals_ref[id(names)] = Call(vars, self.modules[id(names)])
        return self.modules[id(names)]


def _new_module(name: str, members: dict[str, Any]) -> ModuleType:
    module = ModuleType(name)
    vars(module).update(members)
    return module


def _same(value: Any) -> Any:
    return value


def _code(marshalled: bytes, text: str) -> CodeType:
    code = marshal.loads(marshalled)
    for part in nested(code):
        sources.source(part, text)
    return code


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _compiled(kind: Any, states: dict[str, Any]) -> Any:
    return kind._rebuild(**states)

"""Saved states of unfinished runs: their form, and which may be used.

This package is internal.
"""

from __future__ import annotations

import hashlib
import io
import json
from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from rhorule.model.measures.reporters import Measurement
from rhorule.model.networks.network import Graph
from rhorule.model.parameters import SPECS, Parameters, structure
from rhorule.model.parameters.identity import identity
from rhorule.model.user_code.declarations import user_codes
from rhorule.model.user_code.fingerprints import exact_fingerprint
from rhorule.model.user_code.origins import PACKAGE

SECONDS_BETWEEN_CHECKPOINTS = 60.0
State = dict[str, Any]  # A state holds arrays and what JSON can hold.


class Checkpoints(Protocol):
    """Where the states of a batch's runs are kept, by position."""

    def load(self, position: int) -> bytes | None: ...

    def save(self, position: int, content: bytes, /) -> object: ...


class CannotSave(Exception):
    """The run holds something that arrays cannot. The message says what."""


class CannotResume(Exception):
    """A checkpoint is not to be used. The message says why."""


class CheckpointStore:
    """A batch's checkpoints. `setting` is what its runs share: their seed and length."""

    def __init__(self, store: Checkpoints, measurement: Measurement, setting: tuple) -> None:
        self.store, self._reporters = store, list(measurement.reporters.values())
        self.setting = (*setting, [*measurement.reporters], measurement.every, measurement.series)
        # Taken once, before the code has run: it may name large tables, or change them.
        self.first_fingerprint = cache(self.fingerprint)

    def fingerprint(self, codes: tuple) -> str:
        return exact_fingerprint([codes, self._reporters])


class RunCheckpoint:
    """One run's checkpoint. `manner` is the engine, and whatever else shapes the state."""

    def __init__(
        self, shelf: CheckpointStore, position: int, point: Parameters, manner: tuple
    ) -> None:
        self._shelf, self._position, self._point, self._manner = shelf, position, point, manner
        self._codes = tuple(user_codes(point.as_keywords()))
        self._first = shelf.first_fingerprint(self._codes), exact_fingerprint(point.own)
        self._saved_at, self._is_hopeless = 0, False

    def load(self) -> State | None:
        """The saved state, if there is one. It must be whole, and of this very run."""
        content = self._shelf.store.load(self._position)
        if content is None:
            return None
        saved = unpack(content)
        if saved is None:
            raise CannotResume("is damaged")
        if saved["run"] != self._key():
            raise CannotResume("is of other code, parameters or length")
        self._saved_at = saved["generation"]
        return saved["state"]

    def save(self, generation: int, state: Callable[[], State]) -> None:
        if self._is_hopeless or generation <= self._saved_at:
            return
        try:
            now = self._shelf.fingerprint(self._codes), exact_fingerprint(self._point.own)
            if now != self._first:
                raise CannotSave("your code changes a global, a class attribute or a parameter")
            content = pack({"run": self._key(), "generation": generation, "state": state()})
        except CannotSave:
            self._is_hopeless = True
            raise
        self._shelf.store.save(self._position, content)
        self._saved_at = generation

    def _key(self) -> str:
        point = self._point
        values = [identity(getattr(point, name)) for name in (*SPECS, *structure.NAMES)]
        # A network's identity leaves out its directions and weights.
        for network in (point.network, point.imitation_network) if point.is_structured else ():
            values.append(isinstance(network, Graph) and network.listed().digest())
        # Zealots and players may be given by these nodes.
        nodes = getattr(point.network, "nodes", None)
        stated = sorted(point.stated) if point.model else None
        parts = (values, nodes, stated, self._shelf.setting, self._manner)
        return _digest(repr((parts, self._first, _own_source())).encode())


def pack(state: State) -> bytes:
    """An npz file: the arrays, a JSON text that says where they belong, and a digest of both."""
    arrays: dict[str, Any] = {}

    def set_aside(array: np.ndarray) -> dict[str, str]:
        arrays[name := str(len(arrays))] = array
        return {"__array__": name}

    text = json.dumps(state, default=set_aside)
    arrays["state"] = np.frombuffer(text.encode(), dtype=np.uint8)
    file = io.BytesIO()
    np.savez(file, digest=np.array(_digest_of(arrays)), **arrays)
    return file.getvalue()


def unpack(content: bytes) -> State | None:
    """What was packed, or None if it is damaged."""
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as file:
            arrays = dict(file)
        if arrays.pop("digest").item() != _digest_of(arrays):
            return None
        return json.loads(
            arrays["state"].tobytes(),
            object_hook=lambda found: arrays[found["__array__"]] if "__array__" in found else found,
        )
    except Exception:  # zipfile and numpy raise many kinds of error for a damaged file.
        return None


def _digest_of(arrays: dict[str, np.ndarray]) -> str:
    parts = [(k, x.dtype.str, x.shape, _digest(x.tobytes())) for k, x in sorted(arrays.items())]
    return _digest(repr(parts).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@cache
def _own_source() -> str:
    """A state's layout is no promise, so it serves only the code that wrote it."""
    files = [
        file for part in ("agents", "model") for file in sorted(PACKAGE.glob(f"{part}/**/*.py"))
    ]
    libraries = [version(name).encode() for name in ("mesa", "networkx", "numpy")]
    return _digest(b"".join([*map(Path.read_bytes, files), *libraries]))

"""Saved states of unfinished runs: their form, and which may be used."""

from __future__ import annotations

import hashlib
import io
import json
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from rhorule.model.declarations import own_codes
from rhorule.model.fingerprints import full_fingerprint
from rhorule.model.labels import identity
from rhorule.model.parameters import SPECS, Parameters
from rhorule.model.reporters import Measurement

SECONDS_BETWEEN_CHECKPOINTS = 60.0
State = dict[str, Any]  # what JSON can hold, and arrays

logger = logging.getLogger("rhorule")


class Checkpoints(Protocol):
    """Where the states of a batch's runs are kept, by position."""

    def load(self, position: int) -> bytes | None: ...

    def save(self, position: int, content: bytes, /) -> object: ...


class CannotSave(Exception):
    """The run holds something that arrays cannot. The message says what."""


class Slot:
    """One run's checkpoint. `setting` is all else that decides the run: seed, length and engine."""

    def __init__(
        self,
        store: Checkpoints,
        position: int,
        point: Parameters,
        measurement: Measurement | None,
        setting: tuple,
    ) -> None:
        self._store, self._position, self._point = store, position, point
        asked = measurement or Measurement()
        self._setting = (*setting, list(asked.reporters), asked.every, asked.series)
        self._code = [own_codes(point.as_keywords()), dict(point.own), [*asked.reporters.values()]]
        self._first_fingerprint = ""
        self._saved_at = 0
        self.can_be_saved = True

    def load(self) -> State | None:
        """The saved state, if it is whole and of this very run. Call it before the run starts."""
        self._first_fingerprint = full_fingerprint(self._code)
        content = self._store.load(self._position)
        if not content:
            return None
        saved = unpack(content)
        if saved is None or saved["run"] != self._key():
            cause = "is damaged" if saved is None else "is of other code, parameters or length"
            logger.warning(f"a checkpoint {cause}, so its run starts again")
            return None
        self._saved_at = saved["generation"]
        return saved["state"]

    def save(self, generation: int, state: Callable[[], State]) -> None:
        if self.can_be_saved and generation > self._saved_at:
            self.can_be_saved = False
            if full_fingerprint(self._code) != self._first_fingerprint:
                raise CannotSave("your code changes a global, a class attribute or a parameter")
            content = pack({"run": self._key(), "generation": generation, "state": state()})
            self.can_be_saved = True
            self._store.save(self._position, content)
            self._saved_at = generation

    def _key(self) -> str:
        point = self._point
        values = [identity(getattr(point, name)) for name in SPECS]
        nodes = getattr(point.network, "nodes", None)  # which zealots and players may go by
        stated = sorted(point.stated) if point.model else None
        parts = (values, nodes, stated, self._setting)
        return _digest(repr((parts, self._first_fingerprint, _own_source())).encode())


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
    except Exception:  # zipfile and numpy have a dozen ways to say so
        return None


def _digest_of(arrays: dict[str, np.ndarray]) -> str:
    parts = [(k, x.dtype.str, x.shape, _digest(x.tobytes())) for k, x in sorted(arrays.items())]
    return _digest(repr(parts).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@cache
def _own_source() -> str:
    """A state's layout is no promise, so it serves only the code that wrote it."""
    package = Path(__file__).parents[1]
    files = [
        file for part in ("agents", "model") for file in sorted(package.glob(f"{part}/**/*.py"))
    ]
    return _digest(b"".join(file.read_bytes() for file in files))

"""Python's values as JSON and arrays, for checkpoints. Reading them back runs nobody's code.

A value is None, a flag, a number, a text, or a list that begins with its kind. What two names
shared, they share again.
"""

from __future__ import annotations

import random
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from rhorule.model.checkpoints import CannotSave
from rhorule.model.draws import Stream
from rhorule.model.mesa_support.rewiring import Neighbors

_AS_THEY_ARE = (type(None), bool, int, float, str)
_SEQUENCES = {kind.__name__: kind for kind in (list, Neighbors, deque)}
_MAPPINGS = {kind.__name__: kind for kind in (dict, OrderedDict, Counter, defaultdict)}
_FACTORIES = (None, int, float, bool, str, list, dict)
# Arrays of up to this many bytes are inline, since an npz member for each player would be slow.
_LARGEST_INLINE = 4096


class Writer:
    """`known` are objects that the reader will have too, and that go by their place."""

    def __init__(self, known: Sequence[Any]) -> None:
        self._known = {id(thing): place for place, thing in enumerate(known)}
        # This holds the objects, so that no id is used twice.
        self._seen: dict[int, tuple[int, Any]] = {}
        self._buffers: set[int] = set()

    def write(self, value: Any) -> Any:
        kind = type(value)
        if kind in _AS_THEY_ARE:
            return value
        if id(value) in self._known:
            return ["known", self._known[id(value)]]
        if kind is tuple:
            return ["tuple", *map(self.write, value)]
        if kind is range:
            return ["range", value.start, value.stop, value.step]
        if isinstance(value, np.number | np.bool_):
            return ["scalar", value.dtype.str, value.tobytes().hex()]
        if id(value) in self._seen:
            return ["again", self._seen[id(value)][0]]
        self._seen[id(value)] = len(self._seen), value
        if kind in _SEQUENCES.values():
            return [kind.__name__, getattr(value, "maxlen", None), *map(self.write, value)]
        factory = getattr(value, "default_factory", None)
        if kind in _MAPPINGS.values() and factory in _FACTORIES:
            parts = [self.write(part) for item in value.items() for part in item]
            return [kind.__name__, _FACTORIES.index(factory), *parts]
        if kind is np.ndarray and value.dtype.kind in "biufcU":
            return self._write_array(value)
        if kind is Stream:
            return ["stream", value.state]
        if kind is random.Random:
            return ["random", self.write(value.getstate())]
        if kind is np.random.Generator:
            return ["generator", self.write(generator_state(value))]
        raise CannotSave(f"it holds a {kind.__name__}")

    def _write_array(self, array: np.ndarray) -> Any:
        owner = id(array if array.base is None else array.base)
        if array.flags.writeable:
            if owner in self._buffers or not array.flags.c_contiguous:
                raise CannotSave("it holds a view of an array")
            self._buffers.add(owner)
        content = array.tobytes().hex() if array.nbytes <= _LARGEST_INLINE else array
        return ["array", array.dtype.str, array.shape, array.flags.writeable, content]


class Reader:
    """Reads values in the order in which they were written."""

    def __init__(self, known: Sequence[Any]) -> None:
        self._known = known
        self._seen: list[Any] = []

    def read(self, written: Any) -> Any:
        if not isinstance(written, list):
            return written
        kind, *parts = written
        match kind:
            case "known":
                return self._known[parts[0]]
            case "again":
                return self._seen[parts[0]]
            case "tuple":
                return tuple(map(self.read, parts))
            case "range":
                return range(*parts)
            case "scalar":
                return np.frombuffer(bytes.fromhex(parts[1]), parts[0])[0]
        self._seen.append(value := _blank(kind, parts))
        if kind in _SEQUENCES:
            (deque if kind == "deque" else list).extend(value, [*map(self.read, parts[1:])])
        elif kind in _MAPPINGS:
            items = map(self.read, parts[1:])
            for key, item in zip(items, items, strict=True):
                value[key] = item
        elif kind == "random":
            value.setstate(self.read(parts[0]))
        elif kind == "generator":
            value.bit_generator.state = self.read(parts[0])
        return value


def generator_state(generator: np.random.Generator) -> Any:
    bits = generator.bit_generator
    spawned = getattr(bits.seed_seq, "n_children_spawned", 0)
    if type(bits) is not np.random.PCG64 or spawned:
        raise CannotSave("it holds a generator that has spawned others, or is not numpy's default")
    return bits.state


def _blank(kind: str, parts: list[Any]) -> Any:
    """A value that others may refer to, before anything is put in it."""
    match kind:
        case "deque":
            return deque(maxlen=parts[0])
        case "defaultdict":
            return defaultdict(_FACTORIES[parts[0]])
        case "stream":
            return Stream(parts[0])
        case "random":
            return random.Random(0)
        case "generator":
            return np.random.default_rng(0)
        case "array":
            dtype, shape, writeable, array = parts
            if isinstance(array, str):
                array = np.frombuffer(bytes.fromhex(array), dtype).reshape(shape).copy()
            array.flags.writeable = writeable
            return array
    return (_SEQUENCES | _MAPPINGS)[kind]()

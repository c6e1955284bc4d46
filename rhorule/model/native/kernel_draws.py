"""The draws of `rhorule.model.draws`, as kernels compute them."""

from __future__ import annotations

import math
from typing import Any

from numpy import uint32, uint64

from rhorule.model.draws import GOLDEN32, GOLDEN64, MIX32, MIX64, STRIDE
from rhorule.model.native.jit import inline, int64
from rhorule.model.native.simd import bits, converted, top_part

# numba turns a mix of signed and unsigned 64-bit integers into floats, hence all the casts.
_GOLDEN64, _STRIDE = uint64(GOLDEN64), uint64(STRIDE)
_MIX_A, _MIX_B = uint64(MIX64[0]), uint64(MIX64[1])
_LOW = 2**32 - 1
# These invert the factors modulo 2**32. They lie between ±2**31 so that no product overflows.
_UNDO = tuple((pow(factor, -1, 2**32) ^ 2**31) - 2**31 for factor in (GOLDEN32, *MIX32))


@inline
def mix(x: Any) -> Any:
    x = (x ^ x >> uint64(30)) * _MIX_A
    x = (x ^ x >> uint64(27)) * _MIX_B
    return x ^ x >> uint64(31)


@inline
def key_from(key: Any, slot: Any) -> Any:
    """The key under which slot 0 has the wide word of this slot."""
    return uint64(key) + uint64(slot) * _GOLDEN64


@inline
def wide_word(key: Any, slot: Any) -> Any:
    return mix(key_from(key, slot))


@inline
def key_for(seed: Any, generation: int, purpose: int) -> Any:
    return wide_word(wide_word(seed, 1), 16 * generation + purpose + 1)


@inline
def word_for(key: Any, slot: Any) -> Any:
    """The 32-bit word of a slot, or of a vector of slots."""
    x = (slot * GOLDEN32 + int64(uint32(key))) & _LOW
    x = ((x ^ x >> 16) * MIX32[0] + int64(key >> uint64(32))) & _LOW
    return (x ^ x >> 15) * MIX32[1] & _LOW


@inline
def slot_of(key: Any, word: Any) -> Any:
    """The reverse of `word_for`."""
    x = word * _UNDO[2] & _LOW
    x = ((x ^ x >> 15 ^ x >> 30) - int64(key >> uint64(32))) * _UNDO[1] & _LOW
    return ((x ^ x >> 16) - int64(uint32(key))) * _UNDO[0] & _LOW


@inline
def wide_words(key: Any, slots: Any) -> Any:
    """`wide_word` for a vector of slots."""
    return mix(converted(slots, uint64) * _GOLDEN64 + key)


@inline
def words_below(probability: float) -> int:
    """A word stands for a number below `probability` exactly when it is below this."""
    return math.ceil(probability * 2.0**32 - 0.5)


@inline
def words_under(words: Any, bound: int) -> Any:
    """As bits, the words of a vector that are below `bound`, which may be as large as 2**32."""
    return bits(words <= bound - 1) * (bound > 0)


@inline
def pick_word(word: Any) -> Any:
    return word * GOLDEN32 & _LOW


@inline
def pick(word: int, degree: int) -> int:
    return pick_word(word) * degree >> 32


@inline
def below(wide: Any, n: int) -> int:
    """wide · n // 2**64, for n below 2**32."""
    high, low, count = wide >> uint64(32), uint64(uint32(wide)), uint64(uint32(n))
    return int64(high * count + (low * count >> uint64(32)) >> uint64(32))


@inline
def all_below(wide: Any, n: int) -> Any:
    """`below` for a vector."""
    return top_part((wide >> 32) * uint32(n) + ((wide & _LOW) * uint32(n) >> 32), uint32)


@inline
def stream_for(key: Any, slot: int) -> Any:
    return wide_word(key, slot) | uint64(1)


@inline
def streams_for(key: Any, slots: Any) -> Any:
    """`stream_for` for a vector of slots."""
    return wide_words(key, slots) | 1


@inline
def numerator(stream: Any) -> Any:
    """The 52 bits of a stream's state that make its number."""
    return int64(stream >> uint64(12))


@inline
def uniform(stream: Any) -> Any:
    """The number that a stream's state stands for."""
    return (numerator(stream) + 0.5) / 2.0**52


@inline
def following(stream: Any) -> Any:
    return stream * _STRIDE

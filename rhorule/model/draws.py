"""Counter-based randomness: every draw is a hash of (seed, generation, purpose, slot).

No draw depends on which others were made, so a kernel may skip, reorder or vectorize players.
A slot is the player's index, or the number of the turn where a player may have several.
These definitions fix every seed's trajectory: they must never change.
"""

from __future__ import annotations

import numbers
import secrets
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rhorule.errors import InputError

# Purposes
RULE, STREAM, MUTATION, ORDER, SITE, START, ZEALOTS, TYPES, NETWORK, REALIZATIONS = range(10)
ROLE_MODEL, TIE, MUTANT, BIRTH = range(10, 14)

# The golden ratio in 32 and 64 bits; the multipliers of SplitMix64 (Steele, Lea and Flood, with
# Stafford's mixer), of a 32-bit mixer from Wellons' hash prospector, and of Knuth's MMIX generator.
GOLDEN32, GOLDEN64 = 0x9E3779B9, 0x9E3779B97F4A7C15
MIX64 = 0xBF58476D1CE4E5B9, 0x94D049BB133111EB
MIX32 = 0x21F0AAAD, 0x735A2D97
STRIDE = 6364136223846793005

_MASK32, _MASK64 = 2**32 - 1, 2**64 - 1
_SEEDS = 2**49  # seeds that we make have at most 15 digits, which R and spreadsheets keep whole
_CHUNK = 2**16


def mix(x: int) -> int:
    """A bijective 64-bit hash."""
    x &= _MASK64
    x = (x ^ x >> 30) * MIX64[0] & _MASK64
    x = (x ^ x >> 27) * MIX64[1] & _MASK64
    return x ^ x >> 31


def key(seed: int, generation: int, purpose: int) -> int:
    """The 64-bit key of one purpose's draws in one generation."""
    return mix(mix(seed + GOLDEN64) + (16 * generation + purpose + 1) * GOLDEN64)


def words(key: int, count: int) -> np.ndarray:
    """A 32-bit word for each of `count` slots. No two are equal, so they also give an order."""
    result = np.arange(count, dtype=np.uint32)
    for begin in range(0, count, _CHUNK):
        x = result[begin : begin + _CHUNK]
        x *= np.uint32(GOLDEN32)
        x += np.uint32(key & _MASK32)
        x ^= x >> 16
        x *= np.uint32(MIX32[0])
        x += np.uint32(key >> 32)
        x ^= x >> 15
        x *= np.uint32(MIX32[1])
    return result


def sample(seed: int, purpose: int, n: int, count: int) -> np.ndarray:
    """A mask of exactly `count` of `n` players, chosen uniformly."""
    if count in (0, n):
        return np.full(n, count > 0)
    tickets = words(key(seed, 0, purpose), n)
    return tickets < np.partition(tickets, count)[count]


def mutant_sites(seeds: np.ndarray, n: int) -> np.ndarray:
    """For each seed, the player who is the single mutant: `key(seed, 0, START)` scaled to n."""
    keys = _mixed(seeds.astype(np.uint64) + np.uint64(GOLDEN64))
    keys = _mixed(keys + np.uint64((START + 1) * GOLDEN64 & _MASK64))
    return ((keys >> np.uint64(11)) / 2**53 * n).astype(np.int64)


def _mixed(x: np.ndarray) -> np.ndarray:
    """`mix` for an array."""
    for shift, factor in zip((30, 27), MIX64, strict=True):
        x = (x ^ x >> np.uint64(shift)) * np.uint64(factor)
    return x ^ x >> np.uint64(31)


class Stream:
    """Uniform numbers without end. Unlike a generator, it can be copied and pickled."""

    __slots__ = ("state",)

    def __init__(self, state: int) -> None:
        self.state = state

    def __iter__(self) -> Stream:
        return self

    def __next__(self) -> float:
        state = self.state
        self.state = state * STRIDE & _MASK64
        return ((state >> 12) + 0.5) / 2**52


class Draws:
    """One generation's draws for `n` slots, as the agents use them."""

    def __init__(self, seed: int, generation: int, n: int) -> None:
        self._seed, self._generation, self._n = seed, generation, n
        self._stream_key = key(seed, generation, STREAM)
        self._lists: dict[int, list[int]] = {}

    def rule(self, slot: int) -> float:
        """The uniform number that is compared with ρ."""
        return self._rule_numbers[slot]

    def pick(self, slot: int, degree: int) -> int:
        """A uniform position among `degree` neighbours.

        It is cut from the rule's word, which halves the hashing in vector kernels. The golden
        ratio spreads any interval of words evenly, so the pick is uniform whatever ρ is.
        """
        return (self._rule_words[slot] * GOLDEN32 & _MASK32) * degree >> 32

    def mutation(self, slot: int) -> float:
        return (self._mutation_words[slot] + 0.5) / 2**32

    def role_model(self, slot: int) -> float:
        """The uniform number that picks a role model among those of the chosen strategy."""
        return (self._listed(ROLE_MODEL)[slot] + 0.5) / 2**32

    def tie(self, slot: int) -> float:
        """The one that settles a tie between other strategies than the player's."""
        return (self._listed(TIE)[slot] + 0.5) / 2**32

    def mutant(self, slot: int) -> float:
        """The one that picks the strategy that a mutation leads to."""
        return (self._listed(MUTANT)[slot] + 0.5) / 2**32

    def site(self, slot: int) -> float:
        """The one that picks the parent under birth-death. A turn may use slots beyond n."""
        return self._fine(SITE, slot)

    def birth(self, slot: int) -> float:
        """The one that picks the parent under death-birth, and whom it replaces otherwise."""
        return self._fine(BIRTH, slot)

    def stream(self, slot: int) -> Stream:
        """As many further uniform numbers as the update needs."""
        return Stream((self._streams.get(slot) or mix(self._stream_key + slot * GOLDEN64)) | 1)

    def order(self) -> list[int]:
        """Every player once, in random order."""
        return np.argsort(self._words(ORDER)).tolist()

    def sites(self) -> list[int]:
        """`n` players drawn with replacement."""
        return [word * self._n >> 64 for word in self._wide_words(SITE)]

    @cached_property
    def _streams(self) -> dict[int, int]:
        return dict(enumerate(self._wide_words(STREAM)))

    @cached_property
    def _rule_words(self) -> list[int]:
        return self._words(RULE).tolist()

    @cached_property
    def _rule_numbers(self) -> list[float]:
        return ((self._words(RULE) + 0.5) / 2**32).tolist()

    @cached_property
    def _mutation_words(self) -> list[int]:
        return self._words(MUTATION).tolist()

    @cached_property
    def _fine_keys(self) -> dict[int, int]:
        return {purpose: key(self._seed, self._generation, purpose) for purpose in (SITE, BIRTH)}

    def _listed(self, purpose: int) -> list[int]:
        if purpose not in self._lists:
            self._lists[purpose] = self._words(purpose).tolist()
        return self._lists[purpose]

    def _fine(self, purpose: int, slot: int) -> float:
        """A uniform number of 52 bits, since one player's share of all fitness may be tiny."""
        word = mix(self._fine_keys[purpose] + slot * GOLDEN64)
        return ((word >> 12) + 0.5) / 2**52

    def _wide_words(self, purpose: int) -> list[int]:
        """`mix(key + slot · GOLDEN64)` for every slot."""
        x = np.arange(self._n, dtype=np.uint64) * np.uint64(GOLDEN64)
        return _mixed(x + np.uint64(key(self._seed, self._generation, purpose))).tolist()

    def _words(self, purpose: int) -> np.ndarray:
        return words(key(self._seed, self._generation, purpose), self._n)


def as_seed(rng: Any, name: str = "rng") -> int:
    """The integer below 2**63 that repeats a run, from whatever Mesa accepts as `rng`."""
    if rng is None:
        return secrets.randbelow(_SEEDS)
    if isinstance(rng, float) and rng.is_integer() and abs(rng) < 2**53:
        rng = int(rng)
    if isinstance(rng, numbers.Integral) and not isinstance(rng, bool) and 0 <= int(rng) < 2**63:
        return int(rng)
    try:
        if not isinstance(rng, bool):
            return int(np.random.default_rng(rng).integers(_SEEDS))
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name}={rng!r} is not a seed; give a whole number from 0 up", name)


def realization_seed(seed: int, realization: int) -> int:
    """The `rng` of one realization of a study. Realization 0 runs on the study's seed itself."""
    return (key(seed, 0, REALIZATIONS) + realization) % _SEEDS if realization else seed


def realization_seeds(seed: int, realizations: Sequence[int]) -> np.ndarray:
    """`realization_seed` for each of them."""
    numbers = np.fromiter(realizations, np.int64, len(realizations))
    return np.where(numbers, (key(seed, 0, REALIZATIONS) % _SEEDS + numbers) % _SEEDS, seed)

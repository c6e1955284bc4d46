"""Code that walks the network, and that makes the draws of `rhorule.model.draws`."""

from __future__ import annotations

from rhorule.model import draws
from rhorule.model.compiler.ir.translation import Translation
from rhorule.model.compiler.ir.values import Atom, Kind, Operand, Value, typed

_LOW = 2**32 - 1


def player_at(c: Translation, index: Operand) -> Value:
    return typed([Atom(Kind.PLAYER, k) for k in range(len(c.request.classes))], 0, index)


def degree(c: Translation, player: Operand) -> Operand:
    return c.request.lattice_degree or c.ir.op(
        "sub", _read(c, "offsets", c.ir.op("add", player, 1)), _read(c, "offsets", player)
    )


def neighbor(c: Translation, player: Operand, position: Operand) -> Value:
    ir = c.ir
    if not c.request.lattice_degree:
        return player_at(
            c, _read(c, "targets", ir.op("add", _read(c, "offsets", player), position))
        )
    first = ir.op("mul", _read(c, "borders", player, 8), c.request.lattice_degree)
    return player_at(c, ir.op("add", player, _read(c, "steps", ir.op("add", first, position))))


def word(c: Translation, purpose: int, slot: Operand) -> Operand:
    """`draws.words`, for one slot."""
    ir, key = c.ir, _key(c, purpose)
    x = ir.op("and", ir.op("add", ir.op("mul", slot, draws.GOLDEN32), key), _LOW)
    x = ir.op("mul", ir.op("xor", x, ir.op("lshr", x, 16)), draws.MIX32[0])
    x = ir.op("and", ir.op("add", x, ir.op("lshr", key, 32)), _LOW)
    return ir.op("and", ir.op("mul", ir.op("xor", x, ir.op("lshr", x, 15)), draws.MIX32[1]), _LOW)


def wide_word(c: Translation, purpose: int, slot: Operand) -> Operand:
    return _mix(c, c.ir.op("add", _key(c, purpose), c.ir.op("mul", slot, signed(draws.GOLDEN64))))


def uniform(c: Translation, number: Operand, bits: int) -> str:
    """(number + 0.5) / 2**bits, as a double."""
    half_more = c.ir.emit(f"fadd double {c.ir.emit(f'sitofp i64 {number} to double')}, 0.5")
    return c.ir.emit(f"fdiv double {half_more}, {2**bits}.0")


def signed(number: int) -> int:
    return (number + 2**63) % 2**64 - 2**63


def _read(c: Translation, array: str, index: Operand, width: int = 32) -> str:
    return c.ir.load(array, c.ir.fixed(array), index, width)


def _key(c: Translation, purpose: int) -> str:
    def work() -> Operand:
        ir, golden = c.ir, signed(draws.GOLDEN64)
        number = ir.op("add", ir.op("mul", ir.fixed("generation"), 16), purpose + 1)
        seed = _mix(c, ir.op("add", ir.fixed("seed"), golden))
        return _mix(c, ir.op("add", seed, ir.op("mul", number, golden)))

    return c.ir.once(f"key {purpose}", work)


def _mix(c: Translation, x: Operand) -> Operand:
    for shift, factor in zip((30, 27), draws.MIX64, strict=True):
        x = c.ir.op("mul", c.ir.op("xor", x, c.ir.op("lshr", x, shift)), signed(factor))
    return c.ir.op("xor", x, c.ir.op("lshr", x, 31))

"""From a program's LLVM assembly to a function that can be called."""

from __future__ import annotations

import hashlib
from functools import lru_cache
from types import FunctionType
from typing import Any

import llvmlite.binding
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.ccallback import CFunc
from numba.extending import intrinsic

from rhorule.model.code_cache import keep_on_disk
from rhorule.model.compiler import assembly


def _entry(context: int, entry: int) -> int:
    return _program(context, entry)  # type: ignore[name-defined]  # noqa: F821


@lru_cache(maxsize=256)
def machine_code(text: str) -> Any:
    """A C function, which numba optimizes, and which is kept on disk.

    Its name in the cache is a digest of the assembly itself, so no change to the user's code, to
    what that reads or to the compiler can ever meet a stale entry.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        module = llvmlite.binding.parse_assembly(text.replace(assembly.NAME, name))
        module.triple, module.data_layout = builder.module.triple, builder.module.data_layout
        module.verify()
        context.active_code_library.add_llvm_module(module)
        kind = ir.FunctionType(ir.IntType(64), [ir.IntType(64)] * 2)
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    signature = types.int64(types.int64, types.int64)
    digest = hashlib.sha256(text.encode()).hexdigest()
    name = f"{assembly.NAME}_{digest[:32]}"
    names = {"__name__": __name__, "_program": intrinsic(lambda typing, a, b: (signature, emit))}
    function = FunctionType(_entry.__code__, names)
    function.__qualname__ += name
    compiled = CFunc(function, (signature.args, signature.return_type), {}, {"_nrt": False})
    keep_on_disk(compiled, function)
    compiled.compile()
    return compiled

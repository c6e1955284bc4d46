"""The intermediate representation: values, LLVM instructions, control flow and the heap.

This package is internal.
"""

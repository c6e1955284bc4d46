"""Machine code from numba: how a kernel is compiled and cached, and its building blocks.

This package is internal.
"""

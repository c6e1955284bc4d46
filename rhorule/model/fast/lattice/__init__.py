"""Kernels for lattices, which update many neighbouring players at once (SIMD).

This package is internal.
"""

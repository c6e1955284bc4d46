"""Plain numba, for a user's rule that the compiler refuses.

This package is internal.
"""

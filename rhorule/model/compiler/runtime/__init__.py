"""The memory of a compiled population, and the calls of its program.

This package is internal.
"""

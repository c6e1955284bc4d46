"""Python's syntax and operators.

This package is internal.
"""

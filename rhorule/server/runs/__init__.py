"""The models that a tab plays, what is measured in them, and its studies.

This package is internal.
"""

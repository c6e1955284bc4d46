"""What makes the models behave as Mesa's do: the grid, the clock, subclasses and pickling.

This package is internal.
"""

"""Parameters, game, networks, random draws and the two engines.

This package is internal.
"""

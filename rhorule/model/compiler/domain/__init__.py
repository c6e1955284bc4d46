"""All that the compiler knows about players, games, networks and generations.

This package is internal.
"""

"""Players and their update rules. Start with `player.py`, then `rules.py`.

This package is internal, apart from `rules`.
"""

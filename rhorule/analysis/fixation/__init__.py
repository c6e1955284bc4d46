"""The chance that a strategy takes over: from many runs, or from the Markov chain.

This package is internal; import its public names from `rhorule`.
"""

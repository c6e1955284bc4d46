"""The memory of a compiled population, and the calls of its program."""

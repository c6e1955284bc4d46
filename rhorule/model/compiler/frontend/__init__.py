"""Python's syntax and operators."""

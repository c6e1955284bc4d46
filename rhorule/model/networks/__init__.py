"""Who plays whom: the structure (`network`), named families (`families`) and files (`files`).

This package is internal.
"""

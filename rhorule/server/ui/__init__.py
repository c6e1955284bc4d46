"""The Solara components. Their Vue templates and style sheet are in `../web`.

This package is internal.
"""

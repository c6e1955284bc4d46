"""What is measured in a run: x*, reporters, clusters and the players' attributes.

This package is internal.
"""

"""Running a study in threads, in processes or on a cluster.

This package is internal.
"""

"""What a study is to run, checked before anything starts.

This package is internal.
"""

"""The kernel that plays several runs on one network at once, each in a SIMD lane.

This package is internal.
"""

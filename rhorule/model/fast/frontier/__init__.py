"""The kernel that visits only those players who might switch.

This package is internal.
"""

"""What all kernels share, and the plain kernel that visits one player after another.

This package is internal.
"""

"""What the page and its address may ask for, and how that is read and checked.

This package is internal.
"""

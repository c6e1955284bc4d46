"""What a tab shows of its runs and studies, and what it hands over as files and text.

This package is internal.
"""

"""Results that need no simulation."""

from rhorule.analysis.theory.lines import (
    FLAT,
    INWARD_CORNER,
    KINK,
    NOTCH,
    Cell,
    Line,
    cooperating_neighbors,
    lines_at,
    lines_hold_for,
    tie_line,
    transition_lines,
)
from rhorule.analysis.theory.replicator import replicator_equation

__all__ = [
    "FLAT",
    "INWARD_CORNER",
    "KINK",
    "NOTCH",
    "Cell",
    "Line",
    "cooperating_neighbors",
    "lines_at",
    "lines_hold_for",
    "replicator_equation",
    "tie_line",
    "transition_lines",
]

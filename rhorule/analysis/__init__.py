"""Studies, drawing and theory; the paper's figures, and the comparison of the engines."""

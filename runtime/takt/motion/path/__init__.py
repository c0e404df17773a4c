"""Groups of axes on blended paths."""

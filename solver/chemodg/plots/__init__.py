"""Figures, drawn from the result files with Matplotlib alone."""

"""Figures of runs and studies. They are drawn from the result files and need only Matplotlib."""

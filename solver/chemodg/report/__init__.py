"""The report of a study: one self-contained HTML file that opens offline."""

"""The files that runs leave, and what is computed from them alone."""

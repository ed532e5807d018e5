"""Generate, read, check and cache the mesh of a domain, which all runs on that domain share."""

"""Read YAML input, and validate it as a `Case`: the specification of one simulation."""

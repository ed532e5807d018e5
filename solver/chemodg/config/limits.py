"""Sizes past which input is refused at once, so that a slip cannot hang the machine."""

CELLS = 50_000_000
STEPS = 2_000_000
SNAPSHOTS = 1_000
RUNS = 2_000
PANELS = 36
FILE_BYTES = 1_000_000
FILE_VALUES = 100_000
FILE_NESTING = 20
FORMULA_LENGTH = 2_000
FORMULA_NESTING = 100
FIELDS = 12
PARAMETERS = 200
QUANTITIES = 50
LIMITS = 20  # of one threshold
RULES = 20  # on the boundary, for each field
NAME_LENGTH = 24

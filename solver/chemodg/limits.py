"""Upper limits on the size of input, so that a typing mistake cannot hang the machine."""

CELLS = 50_000_000  # in a fixed mesh
STEPS = 2_000_000  # time steps in a run
SNAPSHOTS = 1_000  # in a run
RUNS = 2_000  # in a study
PANELS = 36  # in a figure
FILE_BYTES = 1_000_000  # in a YAML file
FILE_VALUES = 100_000  # in a YAML file, with its aliases expanded
FILE_NESTING = 20  # the depth of a YAML file, and the length of a chain of `extends`
FORMULA_LENGTH = 2_000  # characters
FORMULA_NESTING = 100
FORMULA_NODES = 5_000  # numbers, names and operations in a formula with its definitions written out
DEFINITIONS = 100  # under `model.definitions`
ARGUMENTS = 6  # of a function under `model.definitions`
FIELDS = 12
PARAMETERS = 200  # under `model.parameters`
QUANTITIES = 50  # under `output.quantities`
LIMITS = 20  # values of `limit`, the bound on max u, in one threshold search
BOUNDARY_CONDITIONS = 20  # boundary conditions for each field
NAME_LENGTH = 24  # characters in the name of a field, parameter or quantity
DATA_VALUES = 25_000_000  # in an array, an image or a variable under `data`
DATA_POINTS = {2: 1_000_000, 3: 200_000}  # scattered points under `data`, by their dimension
TABLE_BYTES = 100_000_000  # in a text file under `data`
TABLE_LINES = 2_000_000

"""The calibration of error control: the tolerances for an accuracy, and the tuned constants.

These numbers were fitted to the cases in docs/adaptive.md, and follow from no theory. A dictionary
has a value for each dimension of the mesh. The module that uses each group gives its formulas.
"""

from typing import NamedTuple

from chemodg.config.engines import DEGREE

# Tolerances, at the reference accuracy.
REFERENCE_ACCURACY = 1e-2
SPACE_TOLERANCE = {1: 0.002, 2: 0.012, 3: 0.02}
LOOSEST_SPACE_TOLERANCE = 0.1  # beyond this, a mesh no longer sees its own errors
TIME_TOLERANCE = 0.002
DENSE_OUTPUT_TOLERANCE = 0.005
LONGEST_STEP = 0.04
KRYLOV_FRACTION = 0.1  # of the tolerance in time, so that a tighter run sees the solver's errors
PHASE_TOLERANCE = 0.6
REGULARISED_MASS = 1  # times the accuracy
TAIL_SPEED = 0.7  # of the tail that the regularisation adds to a sharp front, over the front's own
SINK_THRESHOLD = 0.1  # times the accuracy and the field's magnitude


class Tolerances(NamedTuple):
    """The tolerances for one accuracy.

    Each scales with the order of the error that it controls, so that the run's error is about
    proportional to the accuracy.
    """

    space: float  # on the error indicator, which is O(h^p) where the error is O(h^(p+1))
    time: float  # on the local error of a step
    dense_output: float  # on the error within a step, which does not accumulate
    longest_step: float  # as a fraction of the end time
    phase: float  # the greatest |λ|·step, for a mode that grows as exp(λt)
    regularised_mass: float  # the fraction of a field whose degenerate diffusion is regularised
    tail_speed: float  # the most at which the regularised tail may spread, over its front's speed

    @classmethod
    def of(cls, accuracy: float, dimension: int) -> "Tolerances":
        """Return the tolerances for a relative accuracy, on a mesh of this dimension."""
        ratio = accuracy / REFERENCE_ACCURACY
        space = SPACE_TOLERANCE[dimension] * ratio ** (DEGREE / (DEGREE + 1))
        return cls(
            space=min(space, LOOSEST_SPACE_TOLERANCE),
            time=TIME_TOLERANCE * ratio,
            dense_output=DENSE_OUTPUT_TOLERANCE * ratio,
            longest_step=LONGEST_STEP * ratio ** (1 / 3),
            phase=PHASE_TOLERANCE * ratio ** (1 / 3),
            regularised_mass=REGULARISED_MASS * accuracy,
            tail_speed=TAIL_SPEED * ratio ** (1 / 4),
        )


# The scales of errors, in `indicators`.
UNIFORM = 1e-8  # a variation below this fraction of a field's magnitude is rounding
EXACTLY_UNIFORM = UNIFORM / 1000  # and below this one, the field is kept exactly uniform
LENIENCE_EXPONENT = 0.75  # errors count less by this power of (the peak / the local magnitude)
MOST_LENIENCE = 8  # the greatest such factor

# Special cases of the error estimate, in `estimator`.
FARTHEST_TRAVEL = 200  # in a field's own widths: advection beyond this tightens steps no further
ELLIPTIC_ROUNDING = UNIFORM / 100  # the least scale of an elliptic field, over its magnitude
FIRST_CHANGE_FACTOR = 10  # times a uniform field's first change, for its provisional scale
FIRST_TRY_FACTOR = 1e4  # that change is the first try's, up to this many times the accepted step's
# The diameter of cells at a jump in Dirichlet data, over the domain's extent and the accuracy.
DIAMETER_AT_JUMP = {1: 1, 2: 0.3, 3: 3}
# The samples of a capacity c(u) in a step, over all nodes, in `enthalpy`. The reciprocal is about
# the width of the narrowest peak that they find, relative to the step's change in u.
ENTHALPY_SAMPLES = 2**14
MOST_RISE = 0.5  # of log max |u| in a step, where u is above its typical magnitude

# Boundary layers, in `layers`.
LAYER_SPREAD = 10  # a layer of age t is taken to be √(this·D·t) thick
LAYER_FINENESS = {1: 0.1, 2: 1, 3: 3}  # the resolved part of that thickness, over √accuracy
THICKEST_LAYER = 0.3  # of the domain's extent, in place of that thickness
THINNEST_LAYER = 30  # the thickest layer over the thinnest
LAYER_LIFETIME = 0.3  # its cells are kept for this many diffusion times across it,
LAYER_WAIT = 10  # but at most for the time to the next snapshot over this

# Marking, in `adaptation`.
MARGIN = 2.5  # the factor by which a new mesh aims below the tolerance, so that it lasts
WORTH_COARSENING = 0.3  # the fraction of the cells whose removal is worth a new mesh
REJECTED_INDICATOR = 3  # a step that ends with this many times the tolerance in space is retried
SMALLEST_CELL = 1e-12  # of the domain's extent: smaller cells drown in the rounding of vertices

# Given functions, in `resolution`, `given_errors`, `search` and `projection`.
# The relative L¹ error of a resolved function, at the reference accuracy. Cells at a jump cost
# little on a line, and along a curve or a surface their errors mostly cancel.
JUMP_ERROR = {1: 3e-4, 2: 0.02, 3: 0.08}
# The same for a jump in the initial data. That is smoothed, and so its errors cancel less.
SMOOTHING_ERROR = {1: 3e-4, 2: 0.005, 3: 0.08}
# The same on the boundary, and the fraction of a condition's facets that may straddle its edge.
BOUNDARY_ERROR = {1: 0.0, 2: 2e-3, 3: 0.2}
STEP_ERROR = 0.5  # the same in time, over √accuracy; the step's own estimate does the rest
BETWEEN_TIMES = 0.1  # of that error, which a moving jump has in space between the sampled times
UNMARKED = 0.05  # of the allowed error; more would leave uneven cells, and overshoots, at a jump
FAINT = 0.1  # times the accuracy and a function's mean height: what is lower is not followed
HIDDEN_RANGE = 1  # of the sampled range, by which a smooth function's bounds may exceed it
SEARCH_WIDTH = 16  # the boxes that are kept in a cell, whose number would double along a jump
STALLED = 0.9  # bounds that keep this much of their excess in half the box are no overestimate
WIDEST_SEARCH = 2**14  # those in all cells together, if that leaves a doubt
GAP_VOLUME = 1 / 12  # the part of a cell's volume that a gap to its neighbour counts for in L¹

# Data from outside, in `roughness`, `resolution`, `initial_mesh` and `layers`.
NOISE_CELLS = {1: 2000, 2: 250, 3: 500}  # that noise may take, at the reference accuracy
LOCAL_NOISE = 10  # times as many, if the small cells fill less than half of the domain
NOISE_HEIGHT = 8  # over the median difference; for Gaussian noise, about four standard deviations
NOISE_OUTLIER = 4  # times the upper quartile of the error indicators: noise alone stays below that
# The L¹ error, over the accuracy, of data whose gradient the forms take from the base mesh.
POTENTIAL_ERROR = 0.1
# An edge in the data is a jump to cells that are wider than so many of their spacings. Cubics on
# smaller cells follow it with little overshoot.
EDGE_WIDTH = 6

# The step-size controller, in `controller`.
SAFETY = 0.85
GAIN = 0.7
LEAST_STEP_FACTOR = 0.1
MOST_STEP_FACTOR = 4
LEAST_PREDICTION = 0.5  # Gustafsson's factor, which would otherwise repeat each deep cut of a step
LEAST_ERROR = 1e-6  # in units of the tolerance
MOST_FAILURES = 30  # recent steps that were not finite; the approach to a pole has about 20
FAILURE_MEMORY = 0.01  # the fraction of the time within which that count fades

# Poles, in `estimator`.
QUENCHING_STEP = 1e-9  # of the time: a field quenches if a few steps this short reach a pole
QUENCHING_STEPS = 10

# Growing modes, in `growing_modes`.
ARNOLDI_ITERATIONS = 10
RITZ_TOLERANCE = 0.05
SEARCH_AFTER_GROWTH = 3  # modes are sought again when the step has grown by this factor,
SEARCH_AFTER_STEPS = 12  # or after this many steps

# Pulled fronts, in `fronts`. Fractions are of the field's maximum.
TAIL = 1e-2  # a tail is below this fraction
NEGLIGIBLE = 1e-5  # and does not matter if it cannot grow past this one by the end
TAIL_INDICATOR = 1e-3  # the error indicator of exp(−x) in a cell of diameter 1
NOISY_UNDERSHOOT = 0.01  # of a cell's largest value

# Jumps in time, in `breakpoints`.
INSTANT = 1e-12  # of the end time: a breakpoint is located more closely than this

# Mean splitting and the default of `time.stop_above`, in `setup`. The first two are ratios of a
# signal's magnitude to its variation.
SPLITTING_PAYS = 1e6
SPLITTING_NEEDED = 1e11
LEAST_SPLIT_MEAN = 1e-12  # of the initial data's variation, that their reduced mean must exceed
OVERSHADOWED = 1e4  # the most by which larger fields raise the density's default threshold

"""The number of cells is estimated without meshing the domain."""

import math

import pytest

from chemodg.config.domain import Domain
from chemodg.mesh.survey import least_cells


@pytest.mark.parametrize(
    "domain",
    [
        {"shape": "disk", "size": 1e-200},
        {"shape": "box", "size": 1e-200},
        {"shape": "ball", "symmetry": "axial", "size": 1e-200},
        {"shape": "disk", "size": "where(r < 0.1, 1e-200, 0.1)"},
    ],
)
def test_a_cell_count_that_overflows_is_infinite(domain):
    assert least_cells(Domain(**domain)) == math.inf


def test_a_radius_has_a_finite_cell_count_where_that_of_its_ball_overflows():
    radius = Domain(shape="ball", symmetry="radial", size=1e-200)
    assert 1e200 < least_cells(radius) < 2e200

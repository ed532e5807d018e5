"""A periodic mesh is another numbering of a box's vertices, which bisection must keep."""

import numpy as np
import pytest

from chemodg.config.domain import Domain
from chemodg.discrete.elements import lagrange_element
from chemodg.engines.adaptive.noise import Noise
from chemodg.fem.bisection import Forest
from chemodg.fem.periodicity import shortest
from chemodg.fem.space import FunctionSpace, UnwrappedSpace
from chemodg.fem.topology import boundary_sides
from chemodg.mesh.base import base_mesh

DOMAINS = [
    Domain(shape="interval", lower=(-1,), upper=(2,), periodic=True),
    Domain(shape="rectangle", upper=(1, 2), periodic=True),
    Domain(shape="rectangle", upper=(0.1, 5), periodic=["x"]),
    Domain(shape="box", upper=(1, 2, 1.5), periodic=True),
    Domain(shape="box", periodic=["z", "y"]),
]
each_domain = pytest.mark.parametrize("domain", DOMAINS, ids=lambda d: f"{d.shape}{d.qualifier}")


def random_space(domain, variant=0):
    """Return cubic elements on a mesh that was refined and coarsened at random."""
    generator, forest = np.random.default_rng(1), Forest.of(base_mesh(domain, variant))
    for _ in range(4):
        count = len(forest.leaves)
        forest = forest.adapted(generator.choice([-1, 0, 2], count, p=[0.3, 0.65, 0.05]))
    return FunctionSpace(forest, lagrange_element(domain.dimension, 3))


@each_domain
@pytest.mark.parametrize("variant", [0, 1])
def test_a_refined_mesh_stays_conforming_across_the_seam(domain, variant):
    space = random_space(domain, variant)
    offsets = space.cell_points - space.points[space.dofmap]
    assert np.abs(shortest(offsets, domain.periods)).max() < 1e-12
    is_bounded = np.array(domain.periods) == 0
    points = space.facet_points(*np.nonzero(boundary_sides(space.forest.cells)))
    on_sides = np.isclose(points[:, :, None], domain.corners).all(axis=1).any(axis=1)
    assert on_sides[:, is_bounded].any(axis=1).all()
    assert bool(len(points)) == domain.has_boundary


@each_domain
def test_the_unwrapped_mesh_is_the_box(domain):
    space = random_space(domain)
    forest, unwrapped = space.forest, UnwrappedSpace(space)
    assert unwrapped.points[unwrapped.dofmap] == pytest.approx(space.cell_points)
    assert len(np.unique(unwrapped.points.round(9) + 0.0, axis=0)) == unwrapped.size
    cut_open = boundary_sides(forest.unwrapped_cells).sum() - boundary_sides(forest.cells).sum()
    assert cut_open == forest.seam.size > 0
    corners = space.cell_points[:, space.element.nodes.argmax(axis=0)]
    lengths = np.linalg.norm(corners[:, :, None] - corners[:, None], axis=3)
    assert forest.diameters == pytest.approx(lengths.max(axis=(1, 2)))


@each_domain
def test_noise_is_periodic(domain):
    noise, (lower, upper) = Noise(domain, base_mesh(domain)), np.array(domain.corners)
    points = np.random.default_rng(0).uniform(lower, upper, (50, domain.dimension))
    for axis in np.flatnonzero(domain.periods):
        is_moved = np.arange(domain.dimension) == axis
        first, last = (
            noise.values(np.random.default_rng(3), np.where(is_moved, end, points))
            for end in (lower, upper)
        )
        assert first == pytest.approx(last, abs=1e-12)
        assert 1e-3 < np.abs(first).max() <= 1

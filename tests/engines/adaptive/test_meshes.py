"""Base meshes, their refinement, and what passes from one mesh to the next."""

import numpy as np
import pytest

from chemodg.config.case import Domain
from chemodg.engines.adaptive.forest import Forest
from chemodg.engines.adaptive.measure import summits
from chemodg.engines.adaptive.space import Space
from chemodg.mesh import simplices
from chemodg.mesh.base import base_mesh
from helpers import DISK, write

OCC = 'SetFactory("OpenCASCADE");\nMesh.MeshSizeMax = 0.01;\n'
RING = OCC + "Disk(1) = {0,0,0,1}; Disk(2) = {0,0,0,0.3};\n"
RING += "BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }\n"


def surface(forest):
    """The measure of the facets that have one cell. A hanging vertex would add to it."""
    opposite = simplices.opposite_sides(forest.cells)
    cells, apexes = np.nonzero(opposite == np.arange(opposite.size).reshape(opposite.shape))
    count = forest.cells.shape[1]
    corners = forest.vertices[
        forest.cells[cells[:, None], (apexes[:, None] + range(1, count)) % count]
    ]
    spans = corners[:, 1:] - corners[:, :1]
    return np.sqrt(np.linalg.det(spans @ spans.transpose(0, 2, 1))).sum()


@pytest.mark.parametrize(
    "domain", [{"shape": "disk"}, {"shape": "ball"}, {"shape": "box"}, DISK], ids=str
)
def test_random_meshes_conform_and_pass_on_a_cubic_and_any_mass(domain):
    generator = np.random.default_rng(1)
    space = first = Space(Forest.of(base_mesh(Domain(**domain))), 3)
    x, y = space.points.T[:2]
    is_straight = space.forest.base.places.shape[2] <= 4
    state = np.array([x**2 * y if is_straight else x, generator.random(space.size)])
    masses = state @ space.integrals
    for _ in range(3):
        wanted = generator.choice([-3, 0, 2], len(space.numbers), p=[0.85, 0.05, 0.1])
        old, space = space, Space(space.forest.adapted(wanted), 3)
        carried = space.forest.carry(old.on_cells(state), old.forest)
        state = space.project(carried, state @ old.integrals)
        x, y = space.points.T[:2]
        assert space.size > first.size
        assert surface(space.forest) == pytest.approx(surface(first.forest), rel=1e-12)
        np.testing.assert_allclose(state[0], x**2 * y if is_straight else x, atol=1e-9)
        np.testing.assert_allclose(state @ space.integrals, masses, atol=1e-13)
        # The transfer itself keeps the mass, and not only the factor that follows it.
        kept = (carried @ space.element.at_points * space.weights).sum(axis=(1, 2))
        np.testing.assert_allclose(kept, masses, atol=1e-12 if is_straight else 1e-5)
    assert len(space.forest.adapted(np.full(len(space.numbers), -99)).leaves) == len(first.numbers)


@pytest.mark.parametrize(
    ("domain", "volume", "error"),
    [
        ({"shape": "disk"}, np.pi, 1e-6),
        ({"shape": "ball"}, 4 / 3 * np.pi, 2e-4),
        (RING, 0.91 * np.pi, 1e-5),
        (OCC + "Sphere(1) = {0,0,0,1};\n", 4 / 3 * np.pi, 1e-3),
    ],
    ids=["disk", "ball", "ring.geo", "sphere.geo"],
)
def test_a_refined_boundary_stays_curved(tmp_path, domain, volume, error):
    domain = {"file": write(tmp_path / "a.geo", domain)} if isinstance(domain, str) else domain
    forest = Forest.of(base_mesh(Domain(**domain)))
    assert len(forest.leaves) < 2000  # whatever the file's own sizes
    spot = np.array([0.6, 0.8, 0])[: forest.base.dimension]
    for _ in range(10):
        distances = np.linalg.norm(forest.places.mean(axis=2).T - spot, axis=1)
        forest = forest.adapted(forest.base.dimension * (distances < forest.diameters))
    space = Space(forest, 3)
    assert space.volume == pytest.approx(volume, rel=error)
    near = space.points[np.linalg.norm(space.points - spot, axis=1) < 3e-3]
    assert np.linalg.norm(near, axis=1).max() == pytest.approx(1, abs=error)


@pytest.mark.parametrize("shape", ["rectangle", "box"])
def test_a_summit_between_the_nodes(shape):
    space = Space(Forest.of(base_mesh(Domain(shape=shape))), 3)
    place = np.array([0.313, 0.577, 0.441])[: space.element.dimension]
    state = 1 - ((space.points - place) ** 2).sum(axis=1)[None]
    [height], [found] = summits(space, state)
    assert state.max() < 1 - 1e-4 < 1 - 1e-6 < height <= 1 + 1e-12
    np.testing.assert_allclose(found, place, atol=1e-3)

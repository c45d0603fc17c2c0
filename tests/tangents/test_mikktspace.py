from pathlib import Path

import numpy as np
import pytest

from viewer.arrays import degrees_between, dot, length, normalize
from viewer.errors import MeshError
from viewer.tangents import averaged_tangents, blocks, generate_tangents, weld

REFERENCE = Path(__file__).parents[1] / "data" / "mikktspace"
SQUARE = np.array([[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])
HALVES = np.array([[0, 1, 2], [0, 2, 3]])
BOTH = pytest.mark.parametrize("generate", [generate_tangents, averaged_tangents])
SEEDS = pytest.mark.parametrize("seed", range(5))


def flat(positions, uvs, triangles, generate=generate_tangents, **more):
    normals = np.tile([0.0, 0, 1], (len(positions), 1))
    return generate(positions, normals, uvs, triangles, **more)


def crumpled(seed, side=9):
    """A sheet with noisy normals and UVs that fold over here and there."""
    random = np.random.default_rng(seed)
    uvs = np.stack(np.meshgrid(*[np.arange(side, dtype=float)] * 2), axis=-1).reshape(-1, 2)
    positions = np.column_stack([uvs, random.normal(0, 0.2, len(uvs))])
    normals = normalize(random.normal([0, 0, 1], 0.2, positions.shape))
    cells = np.arange(side * side).reshape(side, side)[:-1, :-1].reshape(-1, 1)
    triangles = (cells + np.array([0, 1, side + 1, 0, side + 1, side])).reshape(-1, 3)
    return positions, normals, uvs + random.normal(0, 0.35, uvs.shape), triangles


def assert_same(actual, expected, degrees=0.01):
    expected = np.broadcast_to(np.asarray(expected, float), actual.shape)
    assert length(actual[..., :3]) == pytest.approx(1, abs=1e-5)
    assert degrees_between(actual[..., :3], expected[..., :3]).max() < degrees
    assert np.array_equal(actual[..., 3], expected[..., 3])


@pytest.mark.parametrize("name", ["folded", "unmapped", "collapsed", "lattice", "non-manifold"])
@pytest.mark.parametrize("faces", ["triangles", "quads"])
def test_equals_the_reference_library(name, faces):
    mesh = np.load(REFERENCE / f"{name}.npz")
    arrays = [mesh[key] for key in ("positions", "normals", "uvs", "triangles")]
    tangents = generate_tangents(*arrays, mesh["quad_starts"] if faces == "quads" else None)
    expected = mesh[f"tangents_as_{faces}"]
    is_defined = length(expected[..., :3]) > 0.5
    assert is_defined.mean() > 0.7
    assert_same(tangents[is_defined], expected[is_defined])


def test_parts_get_the_very_tangents_that_they_get_alone():
    """Though they lie on top of each other, and some are too small for float32 to square."""
    keys = "positions", "normals", "uvs", "triangles", "quad_starts"
    meshes = [[np.load(file)[key] for key in keys] for file in sorted(REFERENCE.glob("*.npz"))]
    meshes += [[*each[:3], each[3][::-1], each[4][:0]] for each in meshes[:5]]
    meshes += [[each[0] * np.float32(1e-25), *each[1:]] for each in meshes[:5]]
    positions, normals, uvs, triangles, quads = zip(*meshes, strict=True)

    def shifted(indices, counted):
        starts = np.cumsum([0, *map(len, counted)])
        return np.concatenate([each + starts[number] for number, each in enumerate(indices)])

    together = generate_tangents(
        *map(np.concatenate, (positions, normals, uvs)),
        shifted(triangles, positions),
        shifted(quads, triangles),
        parts=np.repeat(range(len(meshes)), [len(each) for each in positions]),
    )
    assert np.array_equal(together, np.concatenate([generate_tangents(*each) for each in meshes]))


@pytest.mark.parametrize("parts", [[0, 0], [0, 0, 0, -1], [0.5] * 4])
def test_bad_parts_are_refused(parts):
    with pytest.raises(MeshError, match="parts"):
        flat(SQUARE, SQUARE[:, :2], HALVES, parts=parts)


@BOTH
@pytest.mark.parametrize(
    ("uv_from_xy", "expected"),
    [
        ([[1, 0], [0, 1]], [1, 0, 0, 1]),
        ([[-1, 0], [0, 1]], [-1, 0, 0, -1]),
        ([[1, 0], [0, -1]], [1, 0, 0, -1]),
        ([[0, 3], [-2, 0]], [0, 1, 0, 1]),
        ([[1, 0], [1, 1]], [1, -1, 0, 1]),
    ],
)
def test_the_tangent_follows_u_at_constant_v(generate, uv_from_xy, expected):
    tangents = flat(SQUARE, SQUARE[:, :2] @ np.transpose(uv_from_xy), HALVES, generate)
    assert (tangents.shape, tangents.dtype) == ((2, 3, 4), np.float32)
    assert_same(tangents, expected)


def test_faces_count_by_angle_and_averaged_ones_by_stretch():
    positions = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [-1, 1, 0]]
    uvs = [[0, 0], [1, 0], [0, 1], [-1, 0]]  # dP/du is (1, 0), then (1, -1)
    by_angle = np.pi / 2 * np.array([1, 0]) + np.pi / 4 * normalize(np.array([1.0, -1]))
    assert_same(flat(positions, uvs, HALVES)[:, 0], [*by_angle, 0, 1])
    assert_same(flat(positions, uvs, HALVES, averaged_tangents)[:, 0], [2, -1, 0, 1])


def test_fans_that_only_touch_stay_apart():
    positions = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]]
    uvs = [[0, 0], [1, 0], [0, 1], [0, 1], [-1, 0]]
    tangents = flat(positions, uvs, [[0, 1, 2], [0, 3, 4]])
    assert_same(tangents, [[[1, 0, 0, 1]], [[0, 1, 0, 1]]])


def test_a_mirror_line_splits_its_vertices():
    positions = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [-1, 0, 0]]
    tangents = flat(positions, np.abs(positions)[:, :2], HALVES)
    assert_same(tangents, [[[1, 0, 0, 1]], [[-1, 0, 0, -1]]])


def test_a_corner_ignores_triangles_that_point_exactly_against_it():
    positions = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [2, 0, 0]]
    uvs = [[0, 0], [1, 0], [0, 1], [-1, 0]]  # the sheet folds back over itself
    assert_same(flat(positions, uvs, HALVES), [[[1, 0, 0, 1]], [[-1, 0, 0, 1]]])


@BOTH
@pytest.mark.parametrize("normal", [[0, 0, 1], [1, 0, 0], [0, 0, 0], [np.nan, 0, 1], [0, 0, 9]])
@pytest.mark.parametrize("uvs", [SQUARE[:, :2], np.zeros((4, 2))])
def test_every_corner_gets_a_usable_frame(generate, normal, uvs):
    tangents = generate(SQUARE, [normal] * 4, uvs, [*HALVES, [1, 1, 1]])
    assert length(tangents[..., :3]) == pytest.approx(1)
    assert dot(tangents[..., :3], normalize(np.array(normal, float))) == pytest.approx(0, abs=1e-6)
    assert np.isin(tangents[..., 3], [-1, 1]).all()


@BOTH
@SEEDS
def test_face_and_corner_order_do_not_matter(generate, seed):
    *vertices, triangles = crumpled(seed)
    order = np.random.default_rng(seed).permutation(len(triangles))
    shuffled = generate(*vertices, np.roll(triangles[order], 1, axis=1))
    assert_same(shuffled, np.roll(generate(*vertices, triangles)[order], 1, axis=1))


@SEEDS
def test_indexing_does_not_matter(seed):
    *vertices, triangles = crumpled(seed)
    vertices[0][0, 2] = 0
    loose = [each[triangles.ravel()] for each in vertices]
    loose[0][0, 2] = -0.0
    tangents = generate_tangents(*loose, np.arange(triangles.size).reshape(-1, 3))
    assert_same(tangents, generate_tangents(*vertices, triangles))


@BOTH
@pytest.mark.parametrize("scale", [1e-30, 1e-4, 1e4, 1e30])
def test_units_do_not_matter(generate, scale):
    positions, normals, uvs, triangles = crumpled(0)
    scaled = generate(positions * scale, normals, uvs * scale, triangles)
    assert_same(scaled, generate(positions, normals, uvs, triangles), degrees=0.05)


@SEEDS
def test_a_quad_has_the_same_tangents_whichever_diagonal_is_drawn(seed):
    *vertices, triangles = crumpled(seed)
    starts = np.arange(0, len(triangles), 2)
    other_way = triangles.reshape(-1, 6)[:, [1, 2, 5, 1, 5, 0]].reshape(-1, 3)
    expected = generate_tangents(*vertices, triangles, starts).reshape(-1, 6, 4)
    turned = generate_tangents(*vertices, other_way, starts).reshape(-1, 6, 4)
    assert_same(turned, expected[:, [1, 2, 5, 1, 5, 0]])


def test_block_size_and_hash_collisions_change_nothing(monkeypatch):
    *vertices, triangles = crumpled(1)
    loose = [each[triangles.ravel()] for each in vertices]
    expected = generate_tangents(*vertices, triangles)
    monkeypatch.setattr(blocks, "_BLOCK_SIZE", 7)
    monkeypatch.setattr(weld, "_MIXER", np.uint64(0))
    assert_same(generate_tangents(*loose, np.arange(triangles.size).reshape(-1, 3)), expected)


def test_a_huge_fan_has_one_tangent_at_its_hub():
    spokes = 50_000
    angles = np.linspace(0, 2 * np.pi, spokes, endpoint=False)
    positions = np.vstack(
        [[0, 0, 0], np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])]
    )
    uvs = positions[:, :2] * (1 + 0.2 * positions[:, :1])
    rim = np.arange(spokes)
    triangles = np.column_stack([0 * rim, rim + 1, (rim + 1) % spokes + 1])
    assert len(np.unique(flat(positions, uvs, triangles)[:, 0], axis=0)) == 1


@BOTH
@pytest.mark.parametrize("vertex_count", [0, 4])
def test_no_triangles_give_no_tangents(generate, vertex_count):
    positions = SQUARE[:vertex_count]
    assert generate(positions, positions, positions[:, :2], HALVES[:0]).shape == (0, 3, 4)


@BOTH
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"positions": SQUARE[:, :2]}, r"positions must have the shape \(N, 3\)"),
        ({"positions": [[0, 0, 0], [1]]}, "rows of one length"),
        ({"positions": SQUARE * np.nan}, "positions must be finite"),
        ({"uvs": SQUARE[:, :2] - np.inf}, "uvs must be finite"),
        ({"uvs": None}, "uvs must be an array of numbers"),
        ({"normals": SQUARE[:3]}, "have 4, 3 and 4"),
        ({"triangles": [[0, 1, 4]]}, "index 4, outside 0 to 3"),
        ({"triangles": [[0, 1, -1]]}, "index -1"),
        ({"triangles": [[0, 1, 2.5]]}, "must hold integers"),
    ],
)
def test_bad_arrays_are_refused(generate, change, message):
    good = {"positions": SQUARE, "normals": SQUARE, "uvs": SQUARE[:, :2], "triangles": HALVES}
    with pytest.raises(MeshError, match=message):
        generate(**good | change)


@pytest.mark.parametrize(
    ("starts", "message"), [([2], "index 2"), ([0, 1], "two quads"), ([1], r"\(a, c, d\)")]
)
def test_bad_quads_are_refused(starts, message):
    with pytest.raises(MeshError, match=message):
        flat(SQUARE, SQUARE[:, :2], [*HALVES, [1, 2, 3]], quad_starts=starts)

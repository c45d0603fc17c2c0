import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.formats.builders import SQUARE, UP
from tests.formats.fbx_builder import ENCODINGS, layer, record, square
from tests.formats.fbx_rig_builder import Rig, posed_points, ramp, shape


@pytest.fixture(params=ENCODINGS)
def rig(request):
    return Rig(request.param)


def test_a_skin_is_shown_in_its_stored_pose(rig, load):
    """Point 0 has no weight, so it goes with the mesh's own model. Weights are normalised."""
    _, geometry = rig.body(Lcl_Translation=(0, 0, 9), GeometricTranslation=(0, 0, 1))
    raised = rig.add("Model", "raised", Lcl_Translation=(0, 4, 0))
    turned = rig.add("Model", "turned", Lcl_Translation=(1, 0, 0), Lcl_Rotation=(0, 0, 90))
    rig.skin(geometry, (raised, (0, 0, 0), {1: 0.5, 2: 3}), (turned, (1, 0, 0), {2: 1, 3: 1}))
    scene = load(rig)
    blend = 0.75 * np.array([1, 5, 1]) + 0.25 * np.array([0, 0, 1])
    assert_allclose(posed_points(scene), [[0, 0, 10], [1, 4, 1], blend, [0, -1, 1]], atol=1e-6)
    assert (scene.clips, scene.warnings) == ((), ())


def test_weights_follow_points_that_are_split_among_vertices_and_materials(load):
    rig = Rig()
    uvs = layer("UV", "UV", np.arange(18.0))
    materials = layer("Material", "Materials", [0, 0, 1], "ByPolygon")
    corners = np.array([3, 2, 1, 3, 1, 0, 0, 1, 2])
    _, geometry = rig.body(
        geometry=square(uvs, materials, corners=corners ^ np.tile([0, 0, -1], 3))
    )
    bones = [rig.add("Model", str(n), Lcl_Translation=(0, 0, n)) for n in range(4)]
    rig.skin(geometry, *((bone, (0, 0, 0), {n: 1}) for n, bone in enumerate(bones)))
    assert_allclose(posed_points(load(rig)), (SQUARE + UP * np.c_[:4])[corners], atol=1e-6)


def test_a_point_may_have_any_number_of_joints(load):
    rig = Rig()
    _, geometry = rig.body()
    bones = [rig.add("Model", str(n), Lcl_Translation=(n, 0, 0)) for n in range(9)]
    rig.skin(geometry, *((bone, (0, 0, 0), {0: 1}) for bone in bones))
    assert_allclose(posed_points(load(rig))[0], [4, 0, 0], atol=1e-6)


@pytest.mark.parametrize(
    ("weights", "origin", "kind", "complaint"),
    [
        ({0: 1, 7: 1}, (0, 0, 0), "Linear", "weights that make no sense"),
        ({0: 1, 1: np.nan}, (0, 0, 0), "Linear", "weights that make no sense"),
        ({0: 1}, (np.inf, 0, 0), "Linear", "is not deformed, since a joint lacks a finite bind"),
        ({0: 1}, (0, 0, 0), "DualQuaternion", "use --skinning dual-quaternion"),
    ],
)
def test_a_skin_that_is_not_followed_in_full_draws_a_warning(
    load, weights, origin, kind, complaint
):
    rig = Rig()
    rig.skin(rig.body()[1], (rig.add("Model", "bone"), origin, weights), kind=kind)
    scene = load(rig)
    assert_allclose(posed_points(scene), SQUARE)
    assert complaint in scene.warnings[0]


@pytest.mark.parametrize(
    ("percent", "offset"),
    [(0, (0, 0)), (10, (1, 0)), (40, (4, 0)), (70, (2, 3)), (130, (-2, 9)), (-10, (-1, 0))],
)
def test_a_channel_passes_through_its_in_between(load, percent, offset):
    rig = Rig()
    shapes = {100: shape({0: (0, 6, 0)}), 40: shape({0: (4, 0, 0)})}
    blend_channel = rig.blend_channel(rig.body()[1], percent, shapes)
    rig.animate(
        rig.take(), blend_channel, "DeformPercent", DeformPercent=ramp(-100, 200, seconds=3)
    )
    scene = load(rig)
    for time in (None, 1 + percent / 100):
        assert_allclose(posed_points(scene, time)[0, :2], offset, atol=1e-5)


@pytest.mark.parametrize("encoding", ["6100 ascii", "6100 binary"])
def test_version_6_drives_a_shape_by_a_property_of_its_name(load, encoding):
    rig = Rig(encoding)
    model, _ = rig.body(record("Shape", "lift", children=shape({0: (0, 0, 4)})), lift=25.0)
    rig.animate(rig.take(), model, "lift", lift=ramp(0, 100))
    assert [posed_points(load(rig), time)[0, 2] for time in (None, 0.5)] == [1, 2]


def test_blender_weights_each_point_of_a_shape(load):
    rig = Rig()
    rig.blend_channel(rig.body()[1], 100, {100: shape({0: (0, 0, 4), 1: (0, 0, 4)})}, [25, 100])
    assert posed_points(load(rig))[:, 2].tolist() == [1, 4, 0, 0]


def test_a_shapes_own_normals_are_used(load):
    rig = Rig()
    rig.blend_channel(rig.body()[1], 0, {100: shape({2: (0, 0, 1)}, [(0.5, 0, 0)])})
    (target,) = load(rig).meshes[0].morph_targets
    assert (target.name, target.normals[:, 0].tolist()) == ("smile 100", [0, 0, 0.5, 0])


def test_without_them_edited_normals_turn_with_their_faces(load):
    rig = Rig()
    _, geometry = rig.body(geometry=square(layer("Normal", "Normals", [[0.6, 0, 0.8]] * 4)))
    rig.blend_channel(
        geometry, 0, {100: shape({2: (0, -1, 1), 3: (0, -1, 1)})}
    )  # 90 degrees about x
    (mesh,) = load(rig).meshes
    assert_allclose(mesh.normals + mesh.morph_targets[0].normals, [[0.6, -0.8, 0]] * 4, atol=1e-6)


@pytest.mark.parametrize("is_smooth", [False, True])
def test_they_turn_alike_across_a_uv_seam_but_not_across_a_hard_edge(load, is_smooth):
    rig = Rig()
    side = 0 if is_smooth else 0.6
    normals = layer("Normal", "Normals", [[0, 0, 1], [side, 0, (1 - side**2) ** 0.5]], "ByPolygon")
    seam = layer("UV", "UV", np.arange(12.0))
    _, geometry = rig.body(geometry=square(normals, seam, corners=(0, 1, ~2, 0, 2, ~3)))
    rig.blend_channel(geometry, 0, {100: shape({3: (0, 0, 1)})})
    deltas = load(rig).meshes[0].morph_targets[0].normals
    assert deltas[3].any()
    assert_allclose(deltas[0], deltas[3] * is_smooth, atol=1e-6)


def test_a_shape_used_very_many_times_on_a_large_mesh_is_refused(refusal):
    rig = Rig("7700 binary")
    corners = np.arange(300_000) ^ np.tile([0, 0, -1], 100_000)
    large = square(record("Edges", 0), positions=np.zeros((300_000, 3)), corners=corners)
    blend_channel = rig.blend_channel(rig.body(geometry=large)[1], 0, {})
    reused = rig.add("Geometry", "shape", *shape({0: (1, 0, 0)}), subtype="Shape")
    for _ in range(1000):
        rig.connect(reused, blend_channel)
    assert "fewer takes or blend shapes" in refusal(rig)


@pytest.mark.parametrize(("normal", "is_posed"), [((0, 0, 1), False), ((0, -1, 0), True)])
def test_normals_that_were_exported_already_posed_are_named(load, normal, is_posed):
    rig = Rig()
    _, geometry = rig.body(geometry=square(layer("Normal", "Normals", np.float64([normal] * 4))))
    bone = rig.add("Model", "bone", Lcl_Rotation=(90, 0, 0))
    rig.skin(geometry, (bone, (0, 0, 0), dict.fromkeys(range(4), 1)))
    assert ["Go to the bind pose" in text for text in load(rig).warnings] == [True] * is_posed

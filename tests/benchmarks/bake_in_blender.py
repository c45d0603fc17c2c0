"""Blender's side of tests/benchmarks/bake.py. It runs in a Python that has `bpy`, and no tbnview.

Arguments: LOW HIGH OUT SIZE DISTANCE
"""

import sys

import bpy


def imported(path):
    bpy.ops.import_scene.gltf(filepath=path)
    return next(each for each in bpy.context.selected_objects if each.type == "MESH")


def main(low_path, high_path, output, size, distance):
    bpy.ops.wm.read_factory_settings(use_empty=True)
    high, low = imported(high_path), imported(low_path)
    image = bpy.data.images.new("baked", int(size), int(size), is_data=True)
    material = bpy.data.materials.new("baked")
    material.use_nodes = True
    nodes = material.node_tree.nodes
    nodes.active = nodes.new("ShaderNodeTexImage")
    nodes.active.image = image
    low.data.materials.clear()
    low.data.materials.append(material)

    bpy.context.scene.render.engine = "CYCLES"
    bpy.context.scene.cycles.samples = 1
    high.select_set(True)
    bpy.context.view_layer.objects.active = low
    bpy.ops.object.bake(
        type="NORMAL",
        use_selected_to_active=True,
        cage_extrusion=float(distance),
        max_ray_distance=2 * float(distance),
        margin=16,
        margin_type="EXTEND",
    )
    image.filepath_raw, image.file_format = output, "PNG"
    image.save()


if __name__ == "__main__":
    main(*sys.argv[1:])

"""Animated glTF files, and a plain, slow poser that shares nothing with the product's."""

import numpy as np
from compressed import add_bounds, add_surface, rough_sheet
from models import Gltf

REST = {"translation": (0, 0, 0), "rotation": (0, 0, 0, 1), "scale": (1, 1, 1)}


def floats(gltf, number):
    values = gltf.read(number)
    is_normalized = gltf.json["accessors"][number].get("normalized")
    return values / (np.iinfo(values.dtype).max if is_normalized else 1.0)


def turns(angles, axis=(0.6, 0, 0.8)):
    halves = np.reshape(angles, (-1, 1)) / 2
    return np.hstack([np.sin(halves) * axis, np.cos(halves)])


def add_track(gltf, node, path, times, values, clip=0, **more):
    """Returns its sampler."""
    clips = gltf.json.setdefault("animations", [])
    if clip == len(clips):
        clips.append({"name": f"Clip {clip}", "samplers": [], "channels": []})
    samplers = clips[clip]["samplers"]
    values = np.ravel(values) if path == "weights" else values
    samplers.append(
        {"input": add_bounds(gltf, gltf.add(times)), "output": gltf.add(values), **more}
    )
    target = {"node": node, "path": path}
    clips[clip]["channels"].append({"sampler": len(samplers) - 1, "target": target})
    return samplers[-1]


def snake(joints=6, seed=0, clips=1, keys=25, swing=0.5):
    """A sheet on a chain of joints. Node 0 shows it, and the nodes from 1 on are the chain."""
    gltf, (points, triangles), random = Gltf(), rough_sheet(12), np.random.default_rng(seed)
    points = points * np.float32([1, 0.2, 0.2])
    primitive, length = add_surface(gltf, points, triangles, skin=0), 12 / joints
    along = (points[:, 0] / length - 0.5).clip(0, joints - 1.001)
    first, share, none = along // 1, along % 1, 0 * along
    primitive["attributes"]["JOINTS_0"] = gltf.add(np.c_[first, first + 1, none, none], "u2")
    primitive["attributes"]["WEIGHTS_0"] = gltf.add(np.c_[1 - share, share, none, none])
    binds = np.tile(np.eye(4), (joints, 1, 1))
    binds[:, 3, 0] = -length * np.arange(joints)
    skin = {"joints": list(range(1, joints + 1)), "inverseBindMatrices": gltf.add(binds)}
    gltf.json["skins"], gltf.json["scenes"] = [skin], [{"nodes": [0, 1]}]
    for joint in range(joints):
        below = {"children": [joint + 2]} if joint < joints - 1 else {}
        gltf.json["nodes"].append({"translation": [length * bool(joint), 0, 0], **below})
    times = np.arange(keys) / 30
    for clip in range(clips):
        add_track(gltf, 1, "translation", times, random.normal(size=(keys, 3)).cumsum(0) / 9, clip)
        for node in range(1, joints + 1):
            angles = swing * np.sin(random.uniform(5, 20) * times + random.uniform(0, 6))
            add_track(gltf, node, "rotation", times, turns(angles), clip)
            add_track(gltf, node, "scale", times, 1 + random.normal(0, 1e-7, (keys, 3)), clip)
    return gltf


def value_at(gltf, sampler, time, is_rotation=False):
    times, kind = floats(gltf, sampler["input"]).ravel(), sampler.get("interpolation")
    rows = floats(gltf, sampler["output"]).reshape(
        len(times), 3 if kind == "CUBICSPLINE" else 1, -1
    )
    values, key = rows[:, len(rows[0]) // 2], max(np.count_nonzero(times <= time) - 1, 0)
    if kind == "STEP" or key == len(times) - 1 or time <= times[0]:
        return values[key]
    span, (a, b) = times[key + 1] - times[key], values[key : key + 2]
    t = (time - times[key]) / span
    if kind == "CUBICSPLINE":
        ends = (2 * t**3 - 3 * t**2 + 1) * a + (3 * t**2 - 2 * t**3) * b
        return ends + span * (
            (t**3 - 2 * t**2 + t) * rows[key, 2] + (t**3 - t**2) * rows[key + 1, 0]
        )
    if not is_rotation:
        return a + t * (b - a)
    b = b if a @ b >= 0 else -b
    angle = max(np.arccos(min(a @ b, 1)), 1e-9)
    return (np.sin(angle - t * angle) * a + np.sin(t * angle) * b) / np.sin(angle)


def matrix_of(node):
    if "matrix" in node:
        return np.reshape(node["matrix"], (4, 4)).T
    translation, rotation, scale = (np.array(node.get(name, REST[name]), float) for name in REST)
    *axis, w = rotation / np.linalg.norm(rotation)
    across, matrix = np.cross(axis, np.eye(3)), np.eye(4)
    matrix[:3, :3] = (np.eye(3) + 2 * w * across + 2 * np.cross(axis, across)).T * scale
    matrix[:3, 3] = translation
    return matrix


def pose(gltf, clip=None, time=0):
    """The nodes with their values at that time, and their world matrices."""
    nodes = [dict(node) for node in gltf.json["nodes"]]
    animation = {"channels": []} if clip is None else gltf.json["animations"][clip]
    for channel in animation["channels"]:
        target, sampler = channel["target"], animation["samplers"][channel["sampler"]]
        if target["path"] == "pointer":
            _, _, node, path = target["extensions"]["KHR_animation_pointer"]["pointer"].split("/")
            target = {"node": int(node), "path": path}
        is_rotation = target["path"] == "rotation"
        nodes[target["node"]][target["path"]] = value_at(gltf, sampler, time, is_rotation)
    parents = {child: n for n, node in enumerate(nodes) for child in node.get("children", ())}

    def world(number):
        own = matrix_of(nodes[number])
        return world(parents[number]) @ own if number in parents else own

    return nodes, np.array([world(number) for number in range(len(nodes))])


def posed_vertices(gltf, clip=None, time=0, shown=None):
    """In the scene: those of all nodes, or of the nodes `shown`."""
    (nodes, worlds), result = pose(gltf, clip, time), []
    for number in shown or [number for number, node in enumerate(nodes) if "mesh" in node]:
        node = nodes[number]
        for primitive in gltf.json["meshes"][node["mesh"]]["primitives"]:
            attributes, matrices = primitive["attributes"], worlds[number]
            points = floats(gltf, attributes["POSITION"])
            for weight, target in zip(
                node.get("weights", ()), primitive.get("targets", ()), strict=False
            ):
                points = points + weight * floats(gltf, target["POSITION"])
            if "skin" in node:
                matrices = _blended_matrices(
                    gltf, gltf.json["skins"][node["skin"]], attributes, worlds
                )
            result.append(
                (matrices[..., :3, :3] @ points[:, :, None])[:, :, 0] + matrices[..., :3, 3]
            )
    return np.vstack(result)


def _blended_matrices(gltf, skin, attributes, worlds):
    binds = floats(gltf, skin["inverseBindMatrices"]).reshape(-1, 4, 4).transpose(0, 2, 1)
    joints, weights = (
        np.hstack([floats(gltf, attributes[name]) for name in sorted(attributes) if word in name])
        for word in ("JOINTS", "WEIGHTS")
    )
    bones = (worlds[skin["joints"]] @ binds)[joints.astype(int)]
    return (bones * (weights / weights.sum(1, keepdims=True))[:, :, None, None]).sum(axis=1)


def length_of(gltf, clip):
    samplers = gltf.json["animations"][clip]["samplers"]
    return max(floats(gltf, sampler["input"]).max() for sampler in samplers)


def posed_error(old, new, shown=None, samples=23):
    """The furthest that a vertex has moved, as a share of the posed size."""
    moments = [(None, 0)]
    for clip in range(len(old.json.get("animations", ()))):
        moments += [(clip, time) for time in np.linspace(0, length_of(old, clip), samples)]
    errors = []
    for moment in moments:
        before, after = (posed_vertices(gltf, *moment, shown) for gltf in (old, new))
        errors.append(np.linalg.norm(after - before, axis=1).max() / np.ptp(before, axis=0).max())
    return max(errors)

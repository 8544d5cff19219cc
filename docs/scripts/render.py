"""Shaded pictures of solids, by a depth buffer, for the manual."""

import numba
import numpy as np


def view(azimuth, elevation):
    """Return the axes that point right, up and toward the viewer, given angles in degrees."""
    azimuth, elevation = np.radians([azimuth, elevation])
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0.0])
    toward = np.cos(elevation) * np.cross(right, [0, 0, 1]) + [0, 0, np.sin(elevation)]
    return np.array([right, np.cross(toward, right), toward])


@numba.njit
def _rasterised(points, faces, values, height, width):
    depth, image = np.full((height, width), -np.inf), np.zeros((height, width, values.shape[1]))
    for a, b, c in faces:
        (ax, ay, az), (bx, by, bz), (cx, cy, cz) = points[a], points[b], points[c]
        area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay)
        for y in range(max(int(min(ay, by, cy)), 0), min(int(max(ay, by, cy)) + 1, height)):
            for x in range(max(int(min(ax, bx, cx)), 0), min(int(max(ax, bx, cx)) + 1, width)):
                if area > 0:
                    u = ((bx - x) * (cy - y) - (cx - x) * (by - y)) / area
                    v = ((cx - x) * (ay - y) - (ax - x) * (cy - y)) / area
                    z = u * az + v * bz + (1 - u - v) * cz
                    if min(u, v, 1 - u - v) >= 0 and z > depth[y, x]:
                        depth[y, x] = z
                        image[y, x] = u * values[a] + v * values[b] + (1 - u - v) * values[c]
    return depth[::-1], image[::-1]


def shaded(vertices, faces, colours, axes, frame, width):
    """Return an RGBA image of a mesh with a colour at each vertex. It shows the points `frame`."""
    seen, frame = vertices @ axes.T, frame @ axes.T
    low, span = frame.min(axis=0) - 0.02 * np.ptp(frame, axis=0), 1.04 * np.ptp(frame, axis=0)
    normals, (a, b, c) = np.zeros_like(seen), seen[faces.T]
    facing = np.cross(b - a, c - a)
    np.add.at(
        normals, faces, (facing / (np.linalg.norm(facing, axis=1)[:, None] + 1e-300))[:, None]
    )
    values = np.hstack([normals, np.broadcast_to(colours, seen.shape)])
    scale = width / span[0]
    depth, image = _rasterised((seen - low) * scale, faces, values, int(span[1] * scale), width)
    normal = image[..., :3] / (np.linalg.norm(image[..., :3], axis=2, keepdims=True) + 1e-300)
    light = np.maximum(normal @ [-0.35, 0.55, 0.76], 0)[..., None]
    gloss = np.maximum(normal @ [-0.19, 0.29, 0.94], 0)[..., None] ** 40
    # What lies further back is darker, which shows depth.
    near = np.clip(depth / (span[2] * scale), 0, 1)[..., None]
    colour = image[..., 3:] * (0.35 + 0.75 * light) * (0.55 + 0.55 * near) + 0.35 * gloss
    return np.dstack([colour.clip(0, 1), np.isfinite(depth)])

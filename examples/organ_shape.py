"""Make the example's kidney-like shape, in mm: python examples/organ_shape.py FILE.obj"""

import sys
from pathlib import Path

import manifold3d
import numpy as np

ball = manifold3d.Manifold.sphere(1.0, 48).to_mesh64()
x, y, z = np.array(ball.vert_properties).T
# A bean: dented on one side where its vessels enter, curved around that, and fuller at one pole.
hilum = np.exp(-((x / 0.36) ** 2)) * np.maximum(-y, 0)
fullness = 1 + 0.1 * x + 0.18 * x**2
points = np.column_stack([17 * x, 9 * y * fullness + 3.5 * hilum - 3.5 * x**2, 6 * z * fullness])
with Path(sys.argv[1]).open("w", encoding="ascii", newline="\n") as file:
    file.write("# Made by organ_shape.py, in mm\n")
    np.savetxt(file, points, "v %.3f %.3f %.3f")
    np.savetxt(file, np.array(ball.tri_verts) + 1, "f %d %d %d")

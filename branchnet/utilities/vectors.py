"""Three-vectors and symmetric 3 x 3 matrices as tuples, which kernels keep in registers.

A symmetric matrix is (xx, xy, xz, yy, yz, zz).
"""

import math

from branchnet.utilities.arrays import Floats
from branchnet.utilities.compiled import helper

Vector = tuple[float, float, float]
Symmetric = tuple[float, float, float, float, float, float]
ZERO = (0.0, 0.0, 0.0)


@helper
def row(array: Floats, i: int) -> Vector:
    return array[i, 0], array[i, 1], array[i, 2]


@helper
def set_row(array: Floats, i: int, a: Vector) -> None:
    array[i, 0], array[i, 1], array[i, 2] = a


@helper
def plus(a: Vector, factor: float, b: Vector) -> Vector:
    """a + factor * b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@helper
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@helper
def scaled(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@helper
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@helper
def matrix(array: Floats, i: int) -> Symmetric:
    return array[i, 0], array[i, 1], array[i, 2], array[i, 3], array[i, 4], array[i, 5]


@helper
def set_matrix(array: Floats, i: int, m: Symmetric) -> None:
    array[i, 0], array[i, 1], array[i, 2], array[i, 3], array[i, 4], array[i, 5] = m


@helper
def matrix_sum(m: Symmetric, n: Symmetric) -> Symmetric:
    return m[0] + n[0], m[1] + n[1], m[2] + n[2], m[3] + n[3], m[4] + n[4], m[5] + n[5]


@helper
def times(m: Symmetric, a: Vector) -> Vector:
    return (
        m[0] * a[0] + m[1] * a[1] + m[2] * a[2],
        m[1] * a[0] + m[3] * a[1] + m[4] * a[2],
        m[2] * a[0] + m[4] * a[1] + m[5] * a[2],
    )


@helper
def factorise(m: Symmetric) -> Symmetric:
    """L D L^T of a positive definite matrix: 1 / D on the diagonal, and L off it."""
    floor = 1e-16 * (m[0] + m[3] + m[5])
    first = 1 / max(m[0], floor)
    xy, xz = m[1] * first, m[2] * first
    second = 1 / max(m[3] - xy * m[1], floor)
    rest = m[4] - xy * m[2]
    yz = rest * second
    return first, xy, xz, second, yz, 1 / max(m[5] - xz * m[2] - yz * rest, floor)


@helper
def solve(factors: Symmetric, a: Vector) -> Vector:
    """Return the x with m x = a, given `factorise(m)`."""
    first, xy, xz, second, yz, third = factors
    middle = a[1] - xy * a[0]
    z = (a[2] - xz * a[0] - yz * middle) * third
    y = middle * second - yz * z
    return a[0] * first - xy * y - xz * z, y, z

"""The best place for one junction of three channels, in closed form."""

import math

from branchnet.utilities.compiled import helper
from branchnet.utilities.vectors import Vector, dot, minus, plus


@helper
def fermat(
    a: Vector, b: Vector, c: Vector, wa: float, wb: float, wc: float
) -> tuple[float, Vector]:
    """Return the least of wa |x - a| + wb |x - b| + wc |x - c|, and the x that gives it.

    Let A, B, C be the angles of the triangle abc, and A', B', C' those of the triangle whose sides
    are the weights. Then x has barycentric coordinates 1 / (cot A + cot A') and so on, unless one
    of those sums is not positive: then x is that corner.
    """
    ab, ac = minus(b, a), minus(c, a)
    ab2, ac2, at_a = dot(ab, ab), dot(ac, ac), dot(ab, ac)
    at_b, at_c = ab2 - at_a, ac2 - at_a
    bc2 = max(at_b + at_c, 0.0)
    for_a = (wb * wb + wc * wc - wa * wa) / 2
    for_b, for_c = wc * wc - for_a, wb * wb - for_a
    # Twice the area of each triangle; at_a / area is cot A, and for_a / weight_area is cot A'.
    area = math.sqrt(max(ab2 * ac2 - at_a * at_a, 0.0))
    weight_area = math.sqrt(max(wb * wb * wc * wc - for_a * for_a, 0.0))
    ka = at_a * weight_area + for_a * area
    kb = at_b * weight_area + for_b * area
    kc = at_c * weight_area + for_c * area
    if min(ka, min(kb, kc)) > 1e-14 * (ab2 + ac2) * (wb * wb + wc * wc):
        cost = math.sqrt(max(bc2 * for_a + ac2 * for_b + ab2 * for_c + 2 * area * weight_area, 0.0))
        share = 1 / (kb * kc + ka * kc + ka * kb)
        return cost, plus(plus(a, ka * kc * share, ab), ka * kb * share, ac)
    lab, lac, lbc = math.sqrt(ab2), math.sqrt(ac2), math.sqrt(bc2)
    on_a = wb * lab + wc * lac
    on_b = wa * lab + wc * lbc
    on_c = wa * lac + wb * lbc
    if on_a <= min(on_b, on_c):
        return on_a, a
    return (on_b, b) if on_b <= on_c else (on_c, c)

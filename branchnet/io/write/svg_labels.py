"""Port names on a layout, placed clear of the channels and of each other. Lengths in mm."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np
import shapely

from branchnet.geometry.drawing import Tag
from branchnet.utilities.arrays import Floats
from branchnet.utilities.names import markup

# A character's width in font sizes, on the generous side.
_LETTER = 0.62
_LONGEST = 24
# Where a label may go, best first: the turn from straight beyond the cap, in degrees.
_TURNS = np.radians([0, 35, -35, 70, -70, 105, -105])
# With more ports than this the names are too small to read unless zoomed, and stay where they are.
_MOST_ARRANGED = 500


class Label(NamedTuple):
    text: str
    x: float
    y: float
    size: float
    # -1, 0 or 1: the text runs left of x, is centred on it, or runs right.
    side: int
    # It lies on a coloured shape.
    has_plate: bool = False

    @property
    def box(self) -> tuple[float, float, float, float]:
        width = _LETTER * self.size * len(self.text)
        left = self.x + (self.side - 1) * width / 2
        return left, self.y - self.size / 2, left + width, self.y + self.size / 2

    def svg(self) -> str:
        anchor = ("end", "middle", "start")[self.side + 1]
        left, top, right, bottom = self.box
        plate = (
            f'<rect x="{left - self.size / 4:.7g}" y="{top:.7g}" rx="{self.size / 4:.3g}" '
            f'width="{right - left + self.size / 2:.4g}" height="{bottom - top:.4g}" fill="white"/>'
        )
        return plate * self.has_plate + (
            f'<text x="{self.x:.7g}" y="{self.y + 0.35 * self.size:.7g}" '
            f'font-size="{self.size:.4g}" text-anchor="{anchor}">{markup(self.text)}</text>'
        )


def port_labels(tags: list[Tag], outline: Any, em: float, least: float = 0.0) -> list[Label]:
    """Put each port's name beside it, at size `em`, or smaller where the ports crowd.

    With a `least` size, a name that would cover another is left out.
    """
    if not tags:
        return []
    at = np.array([tag.at for tag in tags])
    sites = shapely.points(at)
    index = shapely.STRtree(sites)
    _, spacing = index.query_nearest(sites, exclusive=True, all_matches=False, return_distance=True)
    common = min(em, 6 * em / len(at) ** 0.5, 0.6 * np.median(spacing) if len(spacing) else em)
    # In a row of ports, a long name must still fit its own place.
    letters = np.median([min(len(tag.text), _LONGEST) for tag in tags])
    if len(spacing):
        common = min(common, np.median(spacing) / (_LETTER * max(letters, 1) * 1.1))
    common = max(common, least)
    shapely.prepare(outline)

    labels: list[Label] = []
    taken = np.empty((0, 4))
    for text, point, heading, radius, is_main, is_centred in tags:
        text = text if len(text) <= _LONGEST else text[: _LONGEST - 1] + "…"
        size = em if is_main else common
        turns = _TURNS if len(at) <= _MOST_ARRANGED else _TURNS[:1]
        trials = product(
            (size, max(0.6 * size, least)) if len(turns) > 1 else (size,), heading + turns
        )
        choices = [_beside(point, angle, radius, text, height) for height, angle in trials]
        if is_centred:
            choices = [Label(text, point[0], point[1], size, side=0, has_plate=True)] * len(choices)
        best = 0
        if len(choices) > 1:
            boxes = np.array([label.box for label in choices])
            clash = (boxes[:, None, :2] < taken[:, 2:]) & (boxes[:, None, 2:] > taken[:, :2])
            covers = shapely.intersects(outline, shapely.box(*boxes.T))
            # A name that is nearer to another port would be read as that one's.
            nearest = index.nearest(shapely.points((boxes[:, :2] + boxes[:, 2:]) / 2))
            strays = (at[nearest] != point).any(axis=1)
            best = int((4 * strays + 2 * clash.all(axis=2).sum(axis=1) + covers).argmin())
            if least and not is_main and clash[best].all(axis=1).any():
                continue
            taken = np.vstack([taken, boxes[best]])
        labels.append(choices[best])
    return labels


def _beside(point: Floats, heading: float, half_width: float, text: str, size: float) -> Label:
    direction = np.array([np.cos(heading), np.sin(heading)])
    x, y = point + direction * (0.7 * size + half_width)
    return Label(text, x, y, size, 0 if abs(direction[0]) < 0.2 else int(np.sign(direction[0])))

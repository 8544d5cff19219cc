"""Where a chip's channels give way to streamlined shapes: at junctions, changes of width and ports.

The geometry draws these, and the model of loss counts them, so both take their extents from here.
A *run* is a stretch of one width. Channel i has *end* 2 i at its source and 2 i + 1 at its target.
"""

from typing import Any

import numpy as np

from branchnet.utilities.arrays import Floats

# Two channels in series whose sizes differ by less than this share are one run.
SAME_SIZE = 0.01
# In its half widths: the length of the taper by which a channel narrows to its port.
_AT_PORTS = 4.0
# As shares of a run: the most that each takes, so that two never overlap. A run is at least as long
# as it is wide, so a port's share keeps its whole width from reaching behind the bore.
OF_A_RUN, _OF_A_PORTS_RUN = 0.45, 0.52


def find_extents(half_width: Floats, widest: Any, run_length: Floats) -> Floats:
    """Return how far junctions reach along their arms: half an arm's width past the widest's wall.

    A longer funnel into a narrow arm would slow its flow, and a shorter one leaves no wedge.
    """
    return np.minimum(widest + half_width, OF_A_RUN * run_length)


def find_port_extents(half_width: Floats, run_length: Floats, has_two: Any) -> Floats:
    """Return the length of the tapers to ports. A run that `has_two` ports shares itself evenly."""
    return np.minimum(
        _AT_PORTS * half_width, np.where(has_two, OF_A_RUN, _OF_A_PORTS_RUN) * run_length
    )


def blend_widths(wide: Any, narrow: Any, share: Any, straightness: Any) -> Any:
    """Return the width at this share of the way from the wide end of a transition to the other.

    Round a right angle the excess falls as the square of the way that is left, as the axis nears
    the narrow arm's own, so the wall never passes that arm's. Straight on it is an even S.

    >>> blend_widths(3.0, 1.0, 0.5, np.array([0, 1]))
    array([1.5, 2. ])
    """
    return narrow + (wide - narrow) * (1 - share) ** 2 * (1 + 2 * share * straightness)

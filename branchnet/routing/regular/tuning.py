"""The regular router's tuned constants, each with its reason."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class Shapes:
    # A corner's radius in widths, where there is room. Tighter ones look sharp, and trap bubbles.
    corner: float = 2.5
    # A meander's channel may widen by this factor after its pitch is set, for the last balancing.
    pitch_spare: float = 1.04
    # As a share of the chip: a finer meander is spread toward this pitch, where there is room.
    open_pitch: float = 1 / 130
    # A meander reserves this much more length than it needs, since its need is still changing.
    length_spare: float = 1.3
    # A meander that adds under this share of its channel looks like a slip, so widths do its work.
    slight_meander: float = 0.25
    # A channel beside a meander keeps room to widen by this factor.
    neighbour_spare: float = 1.15
    # Shares of a row's spare depth for its trunk, its levels and its twigs: cheap, even and robust.
    spreads: tuple[tuple[float, ...], ...] = (
        (0.5, 0.3, 0.2),
        (0.08, 0.6, 0.32),
        (0.02, 0.13, 0.85),
    )
    # The same within a grid of ports, where the twigs need all the room for meanders.
    inner_spread: tuple[float, ...] = (0.15, 0.15, 0.7)
    # A fan is squeezed to no less than this share of the depth that it would like.
    tightest_fan: float = 0.3


class Manner(NamedTuple):
    """How a tree is routed on the grid."""

    # What a route gains by joining nearer the inlet, for each length of tree that it skips.
    eagerness: float
    # The length that a twig should have, as a share of the chip's.
    twig: float
    # How much more a length costs beside a wall.
    crowding: float
    # -1 to join the farthest port first, and 1 for the nearest.
    order: int = -1


@dataclass(frozen=True)
class SkeletonSearch:
    # The routing grid has about this many lines along the chip, besides those through the ports.
    grid_lines: int = 48
    # The grid has a line for each port, so more would be slow, and would hardly find room.
    most_routed: int = 64
    # Trees are routed in three manners at a time: the shortest first, and then with longer twigs.
    manners: tuple[Manner, ...] = (
        *(Manner(0.0, 0.0, 1.0), Manner(0.7, 0.08, 1.5), Manner(0.3, 0.15, 3.0)),
        *(Manner(1.0, 0.2, 2.0), Manner(0.0, 0.25, 5.0), Manner(1.5, 0.12, 4.0, 1)),
        *(Manner(2.0, 0.3, 1.0), Manner(0.6, 0.2, 8.0, 1), Manner(1.2, 0.1, 0.3, 1)),
    )
    # A turn costs this share of the chip's length; a twig, this many times what it is too short by.
    turn_cost: float = 0.15
    stubby_cost: float = 5.0
    # How many ways of dividing one grid of ports are drawn, and how many skeletons are finished.
    recipes: int = 4
    finished: int = 5
    # Sizing and finding room take turns at most this often.
    rounds: int = 4
    # In seconds of work: for each drawing of a trial, and for each of its channels.
    work_a_drawing: float = 0.015
    work_a_channel: float = 2e-5
    work_a_grid_edge: float = 3e-6  # The same, to survey one edge of the routing grid.
    # Equal flows to an array are kept this near under this error in m, even if no band is asked.
    evenness: float = 0.003
    evenness_error: float = 30e-6
    # For that, a meander may leave its branch only this share of the length of its siblings.
    nearly_equal: float = 0.8
    # In the logarithm of the cost: what unequal paths to an array, and a broken symmetry, count as.
    unequal_paths: float = 0.7
    asymmetry: float = 0.7
    # The same, for each factor of e by which a channel is over twice its best width. Such a lead
    # holds slow fluid under a wide roof, and another skeleton can often do with a shorter one.
    bloat: float = 1.0
    # Halving the error under a stray pressure is worth this power of two in cost, down to a floor.
    stray_weight: float = 0.6
    stray_floor: float = 0.05
    # A stream's own branch should lose this many times what the drain's branches do after it.
    # Halving what it lacks of that is worth this power of two in cost.
    spent_before: float = 3.0
    meeting_weight: float = 1.0
    # The same for halving how far a meander swings, down to this share of its branch's length.
    swing: float = 0.4
    neat_swing: float = 0.2


class Rungs(NamedTuple):
    """Shares of a ladder's length: of its first rung, its last twig, and each mixer. With none for
    a mixer, they share what is left between them, as a staircase."""

    first: float
    last: float
    mixer: float = 0.0


@dataclass(frozen=True)
class Ladders:
    # Early lanes need long twigs and late ones long rungs, since the pressure falls along the main
    # stream. Longer mixers overlap, and the stream is carried back between the lanes.
    rungs: tuple[Rungs, ...] = (
        *(Rungs(0.08, 0.12), Rungs(0.1, 0.08, 0.4), Rungs(0.06, 0.06, 0.62)),
        Rungs(0.05, 0.03, 0.8),
    )
    # In parallel: the shares of the way along the lanes at which two rungs may meet.
    merges: tuple[float, ...] = (0.25, 0.45, 0.7)
    # So many free rectangles of the chip are tried, and so many ways to stand a ladder in them.
    boxes: int = 3
    placings: int = 14
    # The search ends once this many placings have given a ladder, or this many have been sized.
    enough: int = 2
    most_sized: int = 5
    # As a share of the chip: the most that a ladder's channels may seem to need before it is drawn.
    most_cover: float = 1.3
    # As multiples of the least width: how wide a flat mixer may be. A wider one is longer too.
    flat_mixers: tuple[float, ...] = (1.05, 1.4, 2.0)
    # A mixer is this much longer than it must be, for the last balancing.
    length_spare: float = 1.03
    # A feed's share of a merged flow, and its drop over the pressure there, come to this at least.
    # A small feed with no drop of its own is a difference of large flows, and takes their errors.
    steadiness: float = 0.6
    # In the logarithm of the cost: what a split that rests wholly on junctions and bends counts as.
    unsteady: float = 40.0
    # When placings are ranked: the price of two leads that change places, and of feeds to a merge
    # that are so unequal that their split is hard to hold.
    crossing: float = 0.15
    unequal_feeds: float = 0.2
    # In widths with a wall: how far apart leads run, which leaves room for their corners.
    track: float = 1.3
    # Leads are routed on a grid with about this many lines along the chip.
    grid_lines: int = 110


SHAPES, SEARCH, LADDERS = Shapes(), SkeletonSearch(), Ladders()

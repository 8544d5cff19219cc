"""The bundle's tuned constants, each with its reason. The result is measured, whatever they are."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Frames:
    samples: int = 6000  # Enough to place a spine within a hundredth of the domain's width.
    turned_box: float = 0.9  # Principal axes are used if their box is this much smaller.
    slender: float = 4.5  # In widths: a longer domain's spine is a quartic, to follow half a ring.
    fits: int = 8  # A blob's spine would begin to wind if it were fitted more often.
    worth_bending: float = 0.98  # Of the tissue's mean squared distance from a straight spine.
    tightest: float = 0.85  # Of the spine's radius: vessels further in would crowd or fold.


@dataclass(frozen=True)
class Narrowings:
    slices: int = 24  # Each then has enough samples to give its outline within a few percent.
    noise: float = 0.15  # Of the width: an outline that varies by less is straight.
    steepest: float = 0.9  # A vessel that closed in faster would run along its manifold's rows.
    least_scale: float = 0.4  # Closer vessels would feed the ends twice over.


@dataclass(frozen=True)
class Lattices:
    subcells: int = 4  # Along a side of a cell, to find how much of it holds tissue.
    samples_a_cell: int = 200  # So that no subcell of a full cell is left empty by chance.
    least_fill: float = 0.4  # Neighbours move out to feed a cell with less tissue.
    pulls: tuple[float, ...] = (0.0, 0.1, 0.2, 0.35)  # In pitches: more would crowd a neighbour.
    nearly: float = 0.8  # Of its length: a vessel that keeps this much is not grazing the surface.
    lloyd_rounds: int = 4  # More would twist the rows that the manifolds follow.
    shortest: float = 1.3  # In pitches: a shorter vessel has no room between its manifolds.
    most_blocked: float = 0.35  # Of a vessel's course: it is led around less, and stops at more.


@dataclass(frozen=True)
class Manifolds:
    # Of a step between neighbours: along a header, across a gap, and through a keep-out region.
    step_costs: tuple[float, float, float] = (0.9, 3.0, 20.0)
    four_arms: float = 0.75  # In pitches: how far a hub moves to have four arms, and not two.
    behind_port: float = (
        1.2  # Tissue beyond a hub is poorly fed, so a trunk goes far to reach the end.
    )
    # With a build direction, a hub must be the lowest or highest, and need not be in the middle.
    off_middle: float = 0.3
    off_end: float = 4.0
    depth: float = 0.33  # In pitches: at this depth a row feeds as much outside it as within.
    steepest: float = 1.3  # A steeper row would part from its vessels by under 37 degrees.
    spare: float = 1.08  # Room beyond the rules, since the mender begins 3% before them.
    squeeze: float = 0.2  # The rows around a hub close up by this share to make room for it.
    step: float = 0.8  # In pitches: between the nodes at which the mender may bend a vessel.


@dataclass(frozen=True)
class Search:
    film: float = (
        0.12  # For the first guess: the inverse of a printed vessel's usual Sherwood number.
    )
    patience: int = 3  # In finer lattices that feed no more.
    rough: float = 0.005  # Of the tissue: a draft's oxygen is found no more nearly.
    hopeless: float = 0.1  # Of the tissue: mending a draft, or turning it, gains less.
    growth: float = 1.12  # Of the count, from one lattice to the next.
    denser_tries: int = 4  # A finished bundle feeds within a few lattices of its draft.
    # Of a manifold's half width: how far off its middle the hubs stand, in the order tried.
    offsets: tuple[float, ...] = (0.0, 0.5, 1.0)
    shortest_span: float = 0.4  # Of the longest: vessels run along no shorter side by choice.
    promising: float = 0.06  # A sized draft that misses by less may yet be mended to meet all.
    widening: float = 0.3  # In ln R over the optimum: a wider manifold displaces tissue.
    hub_widening: float = 0.05  # About the room that the draft leaves to spare there.
    inside_window: float = 1.03  # Sizes aim this far in, since the flows then settle a little.
    sizings: int = 6
    settled: float = 4e-3  # As a share: flows that change by less need no further sizing.
    finishes: int = 4  # For one lattice. Each takes seconds.
    work_a_vessel: float = 0.03  # In seconds, to lay and draft its lattices.
    mendings: int = 3


FRAME, NARROWING, LATTICE = Frames(), Narrowings(), Lattices()
MANIFOLD, SEARCH = Manifolds(), Search()

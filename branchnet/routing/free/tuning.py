"""The free router's tuned constants, each with its reason. None of them can let a broken rule
pass, since `faults` measures the result; they decide its power, and how soon it is found.
"""

import math
from dataclasses import dataclass

from branchnet.utilities.defaults import MOST_PARTED


@dataclass(frozen=True)
class Attempts:
    most_outlets: int = 3000  # A larger design is too slow to try twice.
    # In outlets: the most for which junctions are parted on a first try, and on a second.
    most_parted: tuple[int, int] = (MOST_PARTED, 15)
    most_parted_sites: int = 15  # With more, long crossings decide the split, and trunks zigzag.
    without_meanders: tuple[int, ...] = (2, 4)  # Plain bends need less room than meanders.
    combs: tuple[int, ...] = (0, 1, 3)  # These try interlocking combs for two trees in a plane.
    regularity: float = 1.25  # Even halves meander less, so they may look this much dearer.
    meander_tries: int = 6  # Each costs a relaxation.
    tries_for_room: int = 2  # More room costs less power than less meander, so it is tried first.
    more_tries_as_built: int = 4  # Each gives a third more room.
    dear_parting: float = 0.35  # If the rules then cost more, overlapping junctions are tried too,
    worth_overlap: float = 1.2  # and are taken if they save this factor of power.
    near_alpha: float = 5.0  # Within this factor, the last relaxation is a good start.
    smoothings: tuple[float, ...] = (0.03, 0.003)  # Smoothed lengths let junctions merge.


@dataclass(frozen=True)
class Start:
    reroutings: int = 3  # Relaxing between them straightens paths, which reveals better ones.
    collapsed: float = 0.01  # Of the spacing of channels: a shorter channel has no direction.
    gathered: float = 0.85  # Of that spacing: nearer junctions could not keep the clearance.
    most_channels: tuple[int, int] = (6, 4)  # No more fit around a junction in space, or a plane.
    # The inlet's, a balanced outlet's and a free outlet's channels may yet widen by this much.
    widening: tuple[float, float, float] = (1.1, 1.2, 1.04)
    worth_splitting: float = 1.05  # A junction that is pulled apart less would soon merge again.
    offset: float = 0.02  # Of its shorter channel: a new junction this near crosses nothing.
    # How much each sweep scatters the links' lengths, which shakes the tree out of poor optima.
    noise: tuple[float, ...] = (0.0, 0.25, 0.15, 0.08, 0.0)
    tightening: float = 2.5  # Each attempt shuns narrow places this much more than the last.
    square_attempts: int = 3  # Later ones let a port's channel enter at any angle.
    fewest_halved: int = 8  # The search connects smaller groups well enough.
    clear_of_outlets: float = 0.4  # Of their spacing: a trunk must pass between outlets.


@dataclass(frozen=True)
class Relaxation:
    # Penalties begin soft, so that channels can slide past each other, and end firm.
    softest: float = 1.0
    firmest: float = 60.0
    hardening: float = 1.5
    limit_stiffness: float = 10.0  # Over that of the rules, since radius limits have less slack.
    slack_used: float = 0.6  # The rest of the slack is kept for rounding corners and sizes.
    most_tension: float = 30.0  # In weights: penalties grow with a channel's tension up to this.
    most_penalty_weight: float = 3e3  # Stiffer terms would swamp the Hessian.
    steps: int = 20  # After these, the neighbours that a round found are out of date.
    # How far a node may move in a round, in mean lengths: cold, from a relaxed draft, and at least.
    strides: tuple[float, float, float] = (0.35, 0.1, 0.04)
    slow_gain: float = 3e-4  # A round that gains less is zigzagging, so its stride shrinks.
    shrinking: float = 0.7
    settled_gain: float = 2e-5  # Far below the difference between two seeds.
    most_rounds: int = 120
    work_a_round: float = 8e-3  # In seconds, as is the next.
    work_a_node: float = 1e-4
    patience: int = 25  # In rounds without fewer faults; another attempt then does better.
    last_edit: int = 25  # Adding and removing bends for longer would never settle.
    worth_bending: float = 0.25  # Sideways force over weight, which is about the bend's angle.
    buckling: float = -0.1  # Tension over weight: a channel pushed this hard gains by bending.
    lead_depth: float = 1.7  # Of the depth needed, so that a port's channel may enter at a slant.

    @property
    def firm_from(self) -> int:
        return math.ceil(math.log(self.firmest / self.softest) / math.log(self.hardening))

    def stiffness(self, turn: int) -> float:
        return min(self.softest * self.hardening**turn, self.firmest)

    def renews_losses(self, turn: int) -> bool:
        """Minor losses that changed in every round would keep the limits from ever settling."""
        return turn <= self.firm_from + 3 or turn in (18, 24, 36)

    def trust_beside_walls(self, turn: int) -> float:
        """In depths wanted. A curved wall is taken as flat, which must matter less each round."""
        return max(4 * 0.87**turn, 0.15)

    def enough_gain(self, rounds_done: int) -> float:
        """It doubles every three rounds after the last edit, so that slow creeping ends."""
        return self.settled_gain * 2 ** max((rounds_done - self.last_edit) / 3, 0)


@dataclass(frozen=True)
class Penalties:
    slack: float = 0.03  # A penalty begins this far before its rule, which so holds at equilibrium.
    limit_slack: float = 3e-3  # The same for the limits on the radius, in ln R.
    sharpest_bend: float = math.radians(70)  # A sharper corner would fold the tube into itself.
    wedge: float = 0.9  # Of the wedge that min_angle opens; a check asks for 0.71 of it.
    own_curve: float = 0.7  # A path may turn back further than a wedge is narrow.
    least_step: float = 0.3  # Of a curve, in half widths, as its tightest bend needs.
    turn_lever: float = 0.2  # Of a channel's length: a turn is small, so its logarithm is stiff.
    slope: float = 0.01  # With a build direction: the sine at which a channel is to rise.
    level_excess: float = 0.04  # That of a level channel, which so counts as strained.
    slope_share: float = 0.25  # Of the slope that the ports' heights allow; less if that is small.
    level: float = 1e-4  # A slope that the ports allow no more of is none.
    sounding_step: float = 0.22  # Of the depth wanted: a wall then bulges by less than the slack.
    unsounded: float = 0.45  # Of that depth: the stretch past a lead that `Domain.sound` may skip.
    swelling: float = 0.2  # A balanced channel can grow this much wider in one round.
    least_drop: float = 0.5  # A channel keeps this share in a round, or its radius would run away.
    axial: float = 0.15  # Of the stiffness across a channel; with none, steps along it overshoot.
    near_limit: float = 0.02  # In ln R. A step this near a limit must not leap over it,
    near_stiffness: float = 0.1  # so it already feels this share of the limit's stiffness.


@dataclass(frozen=True)
class Bending:
    spacing: float = 1.06  # Of the clear distance: a nearer bend would press on its own junction.
    idle_bulge: float = 0.02  # Of the shorter channel: such a bend turns by about two degrees.
    idle_push: float = 0.05  # A fifth of what made the bend, so that it does not come and go.
    squeezed_bulge: float = 0.12  # Of the spacing: a bend against a node gains no more room.
    short_cut_depth: float = 0.6  # Of the depth that it had; relaxation wins back the rest.
    corner_radii: tuple[float, ...] = (16.0, 10.0, 6.0, 4.0, 2.5, 1.6, 1.1)  # In half widths.
    gentle: float = math.radians(4)  # A smaller corner does not show.
    # The share of a channel that an arc may take: if another arc shares it, and if not.
    arc_shares: tuple[float, float] = (0.48, 0.8)


@dataclass(frozen=True)
class Curves:
    # In the distance between sites, as are the next four: from a site to either of its tips.
    tip_distance: float = 0.42
    tip_depth: float = 0.12  # A tip nearer the surface would have no room to turn.
    row_width: float = 1.1  # In narrower rows of a comb, the teeth have no room.
    step: float = 0.35  # Shorter steps of a curve would not show.
    smoothing: float = 0.35  # A corner spreads over about this length.
    shortening: float = 0.8  # Each attempt has its tips this much nearer, which needs less room.
    interleavings: int = 3  # The trees gain under half a percent from more.
    tissue_pull: float = 40.0  # In twigs' weights. More spreads vessels better, for more power.
    far_power: float = 3.0  # Tissue pulls harder by this power of its distance,
    furthest: float = 3.0  # up to this many medians, beyond which it is out of reach.
    tissue_damping: float = 3.0  # A pull that grows so fast overshoots in a whole step.
    through_power: float = 2.0  # A side branch then leaves its trunk at its own angle.
    coarse_rounds: int = 14  # The curves move everything again, so more would be wasted.
    near_alpha: float = 1.5  # Within this factor, the last curves need only mending.
    shaping_rounds: int = 4  # Each halves the steps at the corners that are left.
    most_rounds: int = 45
    patience: int = 12  # In rounds without fewer faults.
    # In weights for each step moved: how firmly nodes keep their places, at first and at last.
    hold_while_shaping: float = 0.5
    hold: float = 1.0
    growth: tuple[float, float] = (0.2, 0.012)  # In ln R for each round, at first and at last.
    # In ln R over the optimum for the flow. A wider crossing has too little drop to keep its flow,
    # and a trunk beyond these makes a jet, which no formula predicts.
    crossing_sizes: tuple[float, float] = (-1.0, 0.1)
    trunk_sizes: tuple[float, float] = (-0.1, 1.0)
    preference: float = 5.0  # Leaving those sizes costs this many wishes of a usual path's power.
    size_precision: float = 0.05  # In ln R. The next round's sizing goes on from there.
    least_taper: float = 0.015  # In ln R. The loss at a junction has a kink where two are equal.
    # Penalty weights, which double in each round without relief. From the first a channel narrows
    # to its optimum, and from the second beyond it.
    narrows_from: tuple[float, float] = (3.0, 100.0)
    narrowing: float = 0.04  # In ln R for each round, about the slack of a rule.
    sharpest_corner: float = math.radians(100)  # Before the curves are drawn.
    halved_turn: float = math.radians(13)  # A step beside a greater turn is halved.
    tightest: float = 1.3  # In half widths: a tighter bend would fold its tube's inner wall.
    idle_turn: float = math.radians(1.5)  # A smaller one does not show.


@dataclass(frozen=True)
class Meanders:
    most_stretch: float = 30.0  # More would fill a chip.
    spare_width: float = 1.08  # A meander that is longer than needed makes its channel wider.
    gain: float = 6.0  # The length that a meander adds for each length of channel that it takes.
    more_room: float = 1.35  # A path whose meander did not fit asks to be this much longer.
    backing_off: float = 0.85  # Of what fitted, since the channels move before the next try.
    ramp: float = 0.03  # In ln(gradient): a meander sets in over twice this, to stay smooth.
    # In weights. Straight length costs extra, and junctions are held near their free places;
    # otherwise all would be dragged to the far end, to save a little meander.
    straight_cost: float = 1.0
    anchorage: float = 6.0
    push_for_room: float = 12.0  # In weights of the widest channel met, which must give way.


ATTEMPTS, START, RELAX = Attempts(), Start(), Relaxation()
PENALTY, BEND, CURVE, MEANDER = Penalties(), Bending(), Curves(), Meanders()

"""Paths of two sizes: a lead, and a narrower resistor at its downstream end."""

import numpy as np

from branchnet.hydraulics.losses import Losses
from branchnet.physics.sizing import Sized
from branchnet.sizing.circuit import Drawn
from branchnet.sizing.layout import Layout
from branchnet.sizing.links import LEAD, RESISTOR, LinkSizes
from branchnet.sizing.step import Price, Step
from branchnet.utilities.arrays import Ints, Mask

# A step of over this much in ln R has so many necks, each this many of the last one's widths long.
_NEEDS_NECKS, _NECKS, _NECK_LENGTH = 0.35, 4, 0.7
# A second size in one path must be this much narrower in ln R, and each be this many radii long.
_WORTH_A_STEP, _SHORTEST_PART = 0.04, 4.0
# In its radii. A shorter resistor would be an orifice, whose loss is far less sure.
_SLENDER = 10.0


class SlenderResistors:
    """The constraint that keeps each resistor long for its width, where its link has room."""

    def add_rows(self, step: Step) -> None:
        sizes, links = step.sizes, step.may_have_resistor
        radius = np.exp(sizes.log_radius[RESISTOR])
        needed = (1 + step.log_radius[RESISTOR].change) * (_SLENDER * radius)
        lacking = (needed - step.part_lengths[RESISTOR]) / (_SLENDER * radius)
        links = links & (sizes.total_length > 2 * needed.constant)
        short = step.allow_miss(Price.WISH, np.ones(links.sum()))
        step.programme.require_at_most(lacking[links], short)


def seed_resistors(sizes: LinkSizes, where: Mask) -> LinkSizes:
    """Return a start from which a resistor can grow in these links. Equal parts would stay so."""
    log_radius, length = sizes.log_radius.copy(), sizes.length.copy()
    log_radius[LEAD, where] += 0.15
    log_radius[RESISTOR, where] -= 0.1
    length[:, where] = sizes.total_length[where] / 2
    return LinkSizes(log_radius, length)


def tidy_resistors(sizes: LinkSizes, may_have: Mask) -> tuple[LinkSizes, Mask]:
    """Put the narrower part last, and join two that hardly differ. Also tell which links step."""
    order = np.argsort(-sizes.log_radius, axis=0, kind="stable")
    log_radius, length = (np.take_along_axis(column, order, axis=0) for column in sizes)
    has_resistor = may_have & (length > _SHORTEST_PART * np.exp(log_radius)).all(axis=0)
    has_resistor &= log_radius[LEAD] - log_radius[RESISTOR] > _WORTH_A_STEP
    # By Poiseuille's law, this one radius loses as much as the two.
    even = -np.log(np.average(np.exp(-4 * log_radius), axis=0, weights=length)) / 4
    plain = LinkSizes.plain(even, sizes.total_length)
    return LinkSizes(*np.where(has_resistor, [log_radius, length], plain)), has_resistor


def draw_sizes(layout: Layout, path: Ints, sizes: LinkSizes) -> Drawn:
    """Give each path of a layout its sizes, with a node where they change.

    A wide lead narrows in a few short necks, since its round end would swallow part of a resistor.
    """
    (lead, resistor), (lead_length, resistor_length) = sizes.select(path)
    log_radii = np.linspace(lead, resistor, _NECKS + 2)
    friction = Losses(layout.operating, np.exp(log_radii), layout.sized.is_turbulent, lead_length)
    necks = _NECK_LENGTH * friction.state.section.width[:-2]
    # The resistor is shorter by what the necks lose beyond the lead.
    beyond_lead = friction.friction_gradient - friction.friction_gradient[0]
    saved = (necks * beyond_lead[1:-1]).sum(axis=0) / np.maximum(beyond_lead[-1], 1e-300)
    has_necks = lead - resistor > _NEEDS_NECKS
    has_necks &= (lead_length > 2 * necks.sum(axis=0)) & (resistor_length > 2 * saved)
    lengths = np.vstack([necks * has_necks, resistor_length - saved * has_necks])

    network, origin, log_radius = layout.network, np.arange(len(path)), lead
    to_the_end = np.cumsum(lengths[::-1], axis=0)[::-1]
    for length, size in zip(to_the_end, log_radii[1:], strict=True):
        if length.any():
            network, rows, is_within = network.stepped(network.share_in_last(length[origin]))
            origin = origin[rows]
            log_radius = np.where(is_within, size[origin], log_radius[rows])
    sized = Sized._make(column[origin] for column in layout.sized)._replace(log_radius=log_radius)
    resized = layout._replace(network=network, operating=layout.operating[origin], sized=sized)
    return Drawn(resized, path[origin], sizes)

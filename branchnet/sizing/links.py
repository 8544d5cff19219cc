"""What the sizer chooses for each link, and the range within which it may choose.

A *path* is a run of channels from one junction or terminal to the next. A *link* stands for all the
paths that symmetry makes alike. It has two parts: a lead, and perhaps a narrower resistor after it.
"""

from typing import NamedTuple

import numpy as np

from branchnet.utilities.arrays import Floats, Ints, Mask, greatest_of_each, least_of_each, sums

LEAD, RESISTOR = 0, 1


class LinkSizes(NamedTuple):
    """Both are (2, k), with the rows `LEAD` and `RESISTOR`."""

    log_radius: Floats
    length: Floats

    @classmethod
    def plain(cls, log_radius: Floats, length: Floats) -> "LinkSizes":
        """Return links of one size each."""
        return cls(np.array([log_radius, log_radius]), np.array([length, np.zeros_like(length)]))

    @property
    def total_length(self) -> Floats:
        return self.length.sum(axis=0)

    def select(self, rows: Ints) -> "LinkSizes":
        return LinkSizes(self.log_radius[:, rows], self.length[:, rows])

    def scale_to(self, total_length: Floats) -> "LinkSizes":
        """Return links of these lengths, each shared between its parts as before."""
        return LinkSizes(self.log_radius, self.length * total_length / self.total_length)


class Ranges(NamedTuple):
    """By path or by link: the least and greatest ln R and whole length."""

    narrowest: Floats
    widest: Floats
    shortest: Floats
    longest: Floats
    may_have_resistor: Mask

    @classmethod
    def of_radii(cls, narrowest: Floats, widest: Floats, length: Floats) -> "Ranges":
        """Return the ranges of links that keep their lengths, and have one size each."""
        return cls(narrowest, widest, length, length, np.zeros(len(length), dtype=bool))

    def intersect(self, link: Ints) -> "Ranges":
        """Given ranges by path and each path's link, return what all of a link's paths allow."""
        shortest = greatest_of_each(link, self.shortest)
        return Ranges(
            narrowest=greatest_of_each(link, self.narrowest),
            widest=least_of_each(link, self.widest),
            shortest=shortest,
            longest=np.maximum(least_of_each(link, self.longest), shortest),
            may_have_resistor=sums(link, ~self.may_have_resistor) == 0,
        )

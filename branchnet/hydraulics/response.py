"""How a network's flows and mixtures answer to small errors in its paths' drops.

About its design flows, a network is one of linear resistors, with the inlets' flows and the
outlets' pressures held. An error e in the drops then changes the flows by -M e, where M is
symmetric. So one solve for each flow that is watched gives its sensitivity to every path. A stray
pressure at an outlet acts as an error in the drop of that outlet's path.
"""

import numpy as np

from branchnet.hydraulics.linear import Resistors
from branchnet.utilities.arrays import Floats, Ints, Mask


class Response:
    """Path i runs between the nodes ``ends[i]``, and `slope` is its drop per share of its `flow`.

    `mixture` is (outlets, paths): how each concentration answers to each path's share of its flow.
    """

    def __init__(
        self, ends: Ints, slope: Floats, flow: Floats, is_outlet: Mask, mixture: Floats | None
    ) -> None:
        self.slope = slope
        self.flow = flow
        self._mixture = mixture
        self._nodes = len(is_outlet)
        self._resistors = Resistors(ends, flow / slope, is_outlet)

    def change_flows(self, errors: Floats) -> Floats:
        """Return (cases, paths): the change of each flow, under (cases, paths) errors in Pa."""
        level = np.zeros((self._nodes, len(errors)))
        excess = self._resistors.excess(errors.T, self._resistors.pressures(errors.T, level))
        return excess.T * self.flow / self.slope

    def find_sensitivities(self, watched: Ints) -> Floats:
        """Return the share by which a pascal more in each path changes the flow of each `watched`
        path, a row for each. Any mixtures follow, a row for each outlet."""
        weights = np.zeros((len(watched), len(self.flow)))
        weights[np.arange(len(watched)), watched] = 1.0
        if self._mixture is not None:
            weights = np.vstack([weights, self._mixture])
        return self.change_flows(weights / self.flow)

"""The tubing beyond a design's outlets, whose drop the balance must allow for."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from branchnet.errors import InputError, some_of
from branchnet.hydraulics.losses import straight_drop
from branchnet.network.tree import Tree
from branchnet.physics.fluid import Fluid
from branchnet.physics.model import ChannelModel

# Among resistances by name, it stands for a pair's one outlet, which has no name yet.
DRAIN = None


class Tubing(NamedTuple):
    # In m: of a smooth round tube on every outlet; zero for none.
    length: float
    diameter: float
    # By outlet, in Pa s/m^3: resistances in its place.
    own: Mapping[Hashable, float]

    def attach(
        self, tree: Tree, fluids: Sequence[Fluid], has_drain: bool
    ) -> tuple[Tree, dict[Hashable, float]]:
        """Raise each outlet's pressure by its tubing's drop. Also return the resistances by name.

        The outlets must have their final flows, on which the drops depend. `fluids` has each
        one's, or one for all.
        """
        names, flow = tree.names[tree.is_outlet].tolist(), tree.demand[tree.is_outlet]
        if has_drain:
            names, flow = [DRAIN], flow.sum(keepdims=True)
        if strangers := sorted(map(repr, self.own.keys() - set(names))):
            raise InputError(
                f"[network] tubing: {some_of(strangers)} is no open outlet, so it cannot have a "
                "resistance"
            )
        common = np.zeros(len(flow))
        for fluid in set(fluids) if self.length else ():
            drop = straight_drop(ChannelModel(fluid, 1.0), flow, self.diameter / 2, self.length)
            common = np.where([each == fluid for each in fluids], drop / flow, common)
        pairs = zip(names, common.tolist(), strict=True)
        resistance = {name: self.own.get(name, shared) for name, shared in pairs}
        if has_drain:
            return tree, resistance
        pressure = tree.pressure.copy()
        pressure[tree.is_outlet] += flow * list(resistance.values())
        return replace(tree, pressure=pressure), resistance

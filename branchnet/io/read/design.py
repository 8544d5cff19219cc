"""`Design`: all that a user asks for, checked, whether it came from a file or from arguments."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

from branchnet import limits
from branchnet.chips.chip import Chip
from branchnet.errors import InputError, located
from branchnet.io.read.inlets import fed_by
from branchnet.network.forest import Inlet
from branchnet.network.measured import Measured
from branchnet.network.tree import Tree
from branchnet.optimise.solve import Objective
from branchnet.physics.mixing import Mixing
from branchnet.routing.space import DesignRequest
from branchnet.spec.bench import tolerance_of, with_tubing
from branchnet.spec.schema import (
    MixingTable,
    TissueTable,
    ToleranceTable,
    TubingTable,
)
from branchnet.transport.tissue import Tissue

_USUALLY_FED = 0.99


class Design(NamedTuple):
    tree: Tree
    objective: Objective
    warnings: list[str]
    # None for a design without rules.
    request: DesignRequest | None = None
    chip: Chip | None = None
    # The keys of [export], in SI.
    export: Mapping[str, Any] = {}
    measured: Measured | None = None
    # The names of the units of a file's bare numbers.
    units: Mapping[str, str] = {}
    tissue: Tissue | None = None
    # The share of the tissue that is to be fed, if the design chooses its count of outlets.
    fed: float | None = None
    # Where they are listed. The tree is then a star from the first.
    inlets: Sequence[Inlet] = ()

    @property
    def has_drain(self) -> bool:
        return bool(self.request and self.request.has_drain)

    @property
    def is_balanced(self) -> bool:
        return self.tree.is_balanced or self.has_drain

    def with_inlets(
        self, inlets: Sequence[Inlet], wanted: Mapping[Hashable, float], table: MixingTable | None
    ) -> "Design":
        """Feed a star from these inlets. `wanted` has the outlets' concentrations."""
        if wanted and not inlets:
            raise InputError("an outlet's concentration needs two inlets; list them as inlets")
        with located("[network] inlets"):
            tree = fed_by(inlets, self.tree, wanted) if inlets else self.tree
        request, mixing = self.request, None
        if tree.concentration is not None:
            with located("[mixing]"):
                mixing = Mixing(**table.given() if table else {})
            if not self.chip or self.chip.style == "free" or self.has_drain or not tree.is_balanced:
                raise InputError(
                    "mixtures are made in a [chip] of the regular style, with open outlets that "
                    "are balanced; add that table, and remove any style, drain or outlet_pressure"
                )
            limits.require_at_most(
                len(wanted), limits.MIXTURES, "the mixtures' outlets", "use fewer"
            )
        elif table:
            raise InputError("[mixing] is for inlets whose concentrations differ; remove it")
        elif self.chip and self.chip.layers == 2 and not self.has_drain:
            raise InputError("[chip]: layers is 1, or 2 in a design with a drain or with mixtures")
        if request and len(inlets) > 1:
            if request.domain and request.domain.planar and any(each.pos[2] for each in inlets):
                raise InputError("a planar domain or a chip takes ports by x and y alone; remove z")
            request = request._replace(inlets=inlets)
        objective = self.objective._replace(mixing=mixing)
        return self._replace(tree=tree, inlets=inlets, objective=objective, request=request)

    def with_tissue(self, table: TissueTable | None) -> "Design":
        if table and (self.chip or not (self.request and self.request.domain)):
            raise InputError("[tissue] fills a [domain]; add one, or remove the table")
        fed = table.fed if table else None
        if self.request and self.request.feeds_tissue:
            if table is None:
                raise InputError('outlets = "auto" needs a [tissue] to feed; add one')
            fed = _USUALLY_FED if fed is None else fed
            if not 0 < fed <= 1:
                raise InputError('[tissue] fed: must be a share such as "99%", over 0 and up to 1')
        elif fed is not None:
            raise InputError('[tissue] fed: is for outlets = "auto"; set that, or remove it')
        return self._replace(tissue=table.tissue(), fed=fed) if table else self

    def on_the_bench(
        self,
        tolerance: ToleranceTable | None,
        tubing: TubingTable | None,
        resistance: Mapping[Hashable, float],
    ) -> "Design":
        """Add a tolerance, and tubing, in place of which an outlet may have a `resistance`."""
        if not (tolerance or tubing or resistance):
            return self
        if self.fed and not self.has_drain and (tubing or resistance):
            raise InputError('tubing is for open outlets, not for those of outlets = "auto"')
        if not self.is_balanced:
            raise InputError(
                'a tolerance or tubing needs a balanced design; set outlet_pressure = "equal"'
            )
        objective = self.objective._replace(
            tolerance=tolerance_of(tolerance, self.tree) if tolerance else None
        )
        with located("[network] tubing"):
            tree, objective = with_tubing(self.tree, objective, tubing, resistance, self.has_drain)
        return self._replace(tree=tree, objective=objective)

"""A balanced design from listed sizes: each channel as two sizes in series, with the same drop."""

from dataclasses import replace

import numpy as np

from branchnet.optimise.layout import Layout
from branchnet.physics.held import gradient_at
from branchnet.physics.model import ChannelModel
from branchnet.physics.sizing import regime_at, sized_as_given

# A part of a channel smaller than this share is left out.
_SLIVER = 1e-8


def without_catalogue(model: ChannelModel) -> ChannelModel:
    """The model with any radius from the smallest listed to the largest."""
    sizes = model.catalogue
    return (
        replace(model, catalogue=None, min_radius=sizes[0], max_radius=sizes[-1])
        if sizes
        else model
    )


@np.errstate(all="ignore")
def in_listed_sizes(layout: Layout, model: ChannelModel) -> Layout:
    """The next size up and then the next size down, meeting at a bend node."""
    assert model.catalogue
    duty, sizes = layout.duty, np.log(model.catalogue)
    wanted = gradient_at(duty, layout.sized.log_radius, layout.sized.is_turbulent)
    above = np.searchsorted(sizes, layout.sized.log_radius)
    narrow, wide = (sizes[np.clip(row, 0, len(sizes) - 1)] for row in (above - 1, above))
    steep, gentle = (gradient_at(duty, size, regime_at(duty, size)) for size in (narrow, wide))
    narrow_share = np.nan_to_num((wanted - gentle) / (steep - gentle), posinf=0.0, neginf=0.0)
    split = np.flatnonzero((narrow_share > _SLIVER) & (narrow_share < 1 - _SLIVER))

    web = layout.web.split(split, 1 - narrow_share[split]).named("step")
    radii, duty = (
        np.append(np.where(narrow_share > _SLIVER, narrow, wide), wide[split]),
        web.duty(model),
    )
    return layout._replace(web=web, duty=duty, sized=sized_as_given(duty, radii))

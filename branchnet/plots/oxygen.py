"""Oxygen in three slices through the tissue, and the starved tissue among the vessels in space."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Line3DCollection

from branchnet.geometry.view import Geometry
from branchnet.io.write.files import PathLike, write_together
from branchnet.network.branching import Branching
from branchnet.plots.channel_data import ARTERY, STARVED, VEIN
from branchnet.plots.draw import picture_path, save_figure
from branchnet.transport.oxygen import Oxygen
from branchnet.utilities.units import MILLIMETRES


def oxygen_figure(found: Oxygen, geometry: Geometry) -> Figure:
    figure = Figure(figsize=(10, 7.5), layout="constrained")
    colours = colormaps["GnBu"].with_extremes(under=STARVED, bad="white")
    origin, spacing, shape = found.lattice
    box = np.array([origin, origin + spacing * np.array(shape)]).T * MILLIMETRES
    # Cells inside a vessel are drawn too, at the concentration of its wall.
    field = np.ma.masked_where((found.share == 0) & (found.concentration == 0), found.concentration)
    for place, axis in enumerate((2, 1, 0), 1):
        axes = figure.add_subplot(2, 2, place)
        (across, up) = np.delete(range(3), axis)
        # The slice that best shows where starving begins has much tissue of either kind.
        starved = found.is_starved.sum(axis=(across, up))
        fed = ((found.share > 0.5) & ~found.is_starved).sum(axis=(across, up))
        off_middle = np.abs(np.arange(shape[axis]) - shape[axis] // 2) / shape[axis]
        row = int((starved * fed - off_middle).argmax())
        image = axes.imshow(
            field.take(row, axis).T,
            colours,
            origin="lower",
            extent=(*box[across], *box[up]),
            vmin=found.tissue.threshold,
            vmax=found.tissue.supply,
        )
        level = round(found.coordinates[axis][row] * MILLIMETRES, 6) + 0.0
        title = f"{'xyz'[axis]} = {level:.3g} mm"
        axes.set(title=title, xlabel=f"{'xyz'[across]} (mm)", ylabel=f"{'xyz'[up]} (mm)")
    label = "Oxygen (mol/m³); orange is starved"
    figure.colorbar(image, ax=figure.axes, label=label, extend="min", shrink=0.6)
    _in_space(figure.add_subplot(2, 2, 4, projection="3d"), found, geometry, box)
    return figure


def _in_space(axes: Any, found: Oxygen, geometry: Geometry, box: Any) -> None:
    network = geometry.network
    dots = found.sample_starved() * MILLIMETRES
    # Many dots must let the vessels show through, and a few must stand out.
    size = float(np.interp(len(dots), (100, 1500), (24, 9)))
    axes.scatter(*dots.T, s=size, color=STARVED, edgecolors="#7a4a00", linewidths=0.25, alpha=0.8)
    widths = np.maximum(300 * network["radius"] * MILLIMETRES / np.ptp(box, axis=1).max(), 0.3)
    colours = np.where(Branching(network).is_vein, VEIN, ARTERY)
    lines = network.pos[network.ends] * MILLIMETRES
    axes.add_collection(
        Line3DCollection(lines, colors=colours, linewidths=widths, capstyle="round")
    )
    axes.set(xlim=box[0], ylim=box[1], zlim=box[2], title=f"Starved: {found.starved:.1%}")
    axes.set_box_aspect(np.ptp(box, axis=1), zoom=1.1)
    # A long box reaches past the square that matplotlib allows it, and its corners starve first.
    for drawn in axes.collections:
        drawn.set(clip_on=False, in_layout=False)
    axes.set_axis_off()


def save_oxygen(found: Oxygen, geometry: Geometry, path: PathLike) -> Path:
    draw = partial(save_figure, oxygen_figure(found, geometry))
    return write_together({picture_path(path): draw})[0]

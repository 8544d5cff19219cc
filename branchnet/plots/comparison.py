"""A CFD run against its prediction."""

from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from branchnet.io.read.cfd_results import Comparison
from branchnet.io.write.files import write_together
from branchnet.plots.draw import picture_path, save_figure
from branchnet.plots.panel import OWN_COLOUR
from branchnet.utilities.text import fitting_unit

_MOST_BARS = 16


def save_comparison(result: Comparison, path: Path) -> None:
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    flows, errors = figure.subplots(1, 2)
    unit, size = fitting_unit(max(pair.predicted for pair in result.flows.values()), "m^3/s")
    predicted, computed = np.transpose(list(result.flows.values())) / size
    flows.plot([0, 1.1 * max(predicted)], [0, 1.1 * max(predicted)], "--", color="0.5", linewidth=1)
    flows.plot(predicted, computed, "o", color=OWN_COLOUR)
    flows.set(xlabel=f"Predicted flow at each outlet ({unit})", ylabel=f"Computed flow ({unit})")
    worst = sorted(result.flows.items(), key=lambda item: -abs(item[1].error))[:_MOST_BARS]
    bars = {"pressure drop": result.pressure_drop, "volume": result.volume}
    bars |= {f"flow at {name}": pair for name, pair in worst}
    errors.barh(list(bars), [100 * pair.error for pair in bars.values()], color=OWN_COLOUR)
    errors.axvline(0, color="0.2", linewidth=1)
    errors.invert_yaxis()
    errors.set(xlabel="Computed over predicted (%)")
    write_together({picture_path(path): partial(save_figure, figure)})

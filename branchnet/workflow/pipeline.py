"""The ways to ask for a design: by file, by its ports, or by a graph of its connections."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import compress
from pathlib import Path
from typing import Any

import networkx as nx
from numpy.typing import ArrayLike

from branchnet.errors import InputError, located
from branchnet.io.own_inputs import one_run
from branchnet.io.read.arguments import Arguments, Ports, read_ports, read_tree
from branchnet.io.read.design import Design
from branchnet.io.read.design_file import parse_design
from branchnet.io.read.nested import read_toml
from branchnet.io.write.files import PathLike
from branchnet.network import build
from branchnet.network.schema import EDGE_ATTRIBUTES, NODE_ATTRIBUTES
from branchnet.optimise.topology.search import SearchSettings
from branchnet.physics.fluid import Fluid
from branchnet.utilities.changes import Change
from branchnet.utilities.defaults import OUTLET_LENGTH
from branchnet.utilities.names import from_system
from branchnet.utilities.progress import Cancel, Progress, watched
from branchnet.workflow.saving import chosen_formats
from branchnet.workflow.steps import run


def design(
    source: PathLike | Mapping[str, Any],
    *,
    path: PathLike | None = None,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
) -> nx.DiGraph:
    """Design the network that a design file describes.

    Args:
        source: The file's path, or its tables as a dictionary. See docs/design-file.md.
        path: For a dictionary: the file that it stands for, which names the network and the folder
            of the files that it reads. By default that is the working folder.
        progress: Is called with each long step's name, and its share that is done, or None.
        cancel: Is called often, with no arguments. If it returns true, the work stops.

    Returns a networkx DiGraph with the attributes of docs/formats.md, in SI. Raises `InputError`
    for bad input, `InfeasibleError` if no design meets it, and `CancelledError` if cancelled.

    >>> ports = {"inlet": [0, 0], "outlets": [{"x": 3, "y": 1}], "flow": "1 L/min"}
    >>> len(design({"fluid": {"name": "water"}, "cost": {"alpha": 1000}, "network": ports}))
    2
    """
    with watched(progress, cancel), one_run() as inputs:
        if isinstance(source, Mapping):
            path = Path(path or "network")
            graph = design_tables(source, path.parent, from_system(path.stem))
        else:
            tables = read_toml(path := Path(source))
            with located(path):
                graph = design_tables(tables, path.parent, from_system(path.stem))
    # For `save`. It is not a graph attribute, since network.json holds no paths.
    graph.input_files = inputs
    return graph


def design_tables(tables: Mapping[str, Any], folder: Path, name: str) -> nx.DiGraph:
    """Design from a file's tables, whose paths are relative to `folder`."""

    def read(change: Change | None) -> Design:
        parsed = parse_design(change.apply_to(tables) if change else tables, folder)
        if "formats" in parsed.export:
            with located("[export] formats"):
                chosen_formats(parsed.export["formats"])
        return parsed

    return run(read, name)


def design_network(
    inlet: ArrayLike | None,
    outlets: ArrayLike | int | str,
    flow: ArrayLike,
    fluid: Fluid | str,
    alpha: float | None = None,
    *,
    inlets: Sequence[Mapping[str, Any]] | None = None,
    concentration: ArrayLike | None = None,
    mixing: Mapping[str, Any] | None = None,
    names: Sequence[Hashable] | None = None,
    outlet_pressure: Any = None,
    outlet_length: float = OUTLET_LENGTH,
    junctions: str | None = None,
    domain: Mapping[str, Any] | None = None,
    rules: Mapping[str, Any] | None = None,
    chip: Mapping[str, Any] | None = None,
    drain: ArrayLike | str | None = None,
    inlet_direction: ArrayLike | None = None,
    drain_direction: ArrayLike | None = None,
    tolerance: Mapping[str, Any] | None = None,
    tubing: Mapping[str, Any] | None = None,
    tissue: Mapping[str, Any] | None = None,
    effort: str = "normal",
    seed: int = 0,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    **options: Any,
) -> nx.DiGraph:
    """Find the tree of least power from an inlet to its outlets.

    Args:
        inlet: Two or three coordinates in m, or None to choose a place on the domain's surface.
        outlets: (n, 2) or (n, 3) coordinates in m, a count to spread through the domain, or "auto"
            for as few as feed the `tissue`.
        flow: In m^3/s: the total, shared equally, or one flow for each outlet.
        fluid, alpha: As in `optimal_channel`. Leave alpha out to give a budget.
        inlets: Several, with `inlet` None: dictionaries of `x`, `y` and perhaps `z`, `name`, `flow`
            and `concentration`.
        concentration: One for each outlet of a chip, between those of its two inlets.
        names: One for each outlet.
        outlet_pressure: "free", "equal", or each outlet's pressure in Pa, as a list or by name.
        outlet_length: The least length of a balanced outlet's own channel, in diameters.
        junctions: "built", the default when balanced, or "ideal" for friction alone.
        domain, rules, chip, tolerance, tubing, tissue, mixing: Those tables of a design file.
        drain: A point in m, or "auto", at which a second tree collects the flow again.
        inlet_direction, drain_direction: Vectors along the flow there, if it is not to be square.
        effort: How long to search: "quick", "normal" or "thorough".
        seed: Decides the search's random moves.
        progress, cancel: As in `design`, which also says what is returned and raised.
        options: Those of `optimal_channel`, and at most one budget: `volume` (m^3),
            `pressure_drop` (Pa), `inlet_radius` (m) or `wall_shear_stress` (Pa). Also `shear`, the
            least and greatest wall stress of every channel (Pa), and `inlet_pressure` (Pa).

    >>> fork = design_network([0, 0], [[3, 1], [3, -1]], 1e-6, "water", volume=1e-5)
    >>> round(fork.graph["volume"], 9)
    1e-05
    """
    network = {
        "outlet_pressure": outlet_pressure,
        "outlet_length": outlet_length,
        "junctions": junctions,
        "drain": drain,
        "inlet_direction": inlet_direction,
        "drain_direction": drain_direction,
        "tubing": tubing,
    }
    tables = {"domain": domain, "rules": rules, "chip": chip, "tolerance": tolerance}
    tables |= {"tissue": tissue, "mixing": mixing, "network": network}
    arguments = Arguments.of(fluid, alpha, options, tables)
    ports = Ports(inlet, inlets, outlets, flow, names, concentration)
    search = SearchSettings(effort, seed)
    with watched(progress, cancel):
        return run(lambda change: read_ports(ports, arguments.with_change(change), search))


def optimise_network(
    graph: nx.Graph,
    fluid: Fluid | str,
    alpha: float | None = None,
    *,
    flow: float | None = None,
    outlet_pressure: str | Mapping[Hashable, float] | None = None,
    outlet_length: float = OUTLET_LENGTH,
    junctions: str | None = None,
    search: bool = False,
    domain: Mapping[str, Any] | None = None,
    rules: Mapping[str, Any] | None = None,
    chip: Mapping[str, Any] | None = None,
    drain: ArrayLike | str | None = None,
    inlet_direction: ArrayLike | None = None,
    drain_direction: ArrayLike | None = None,
    tolerance: Mapping[str, Any] | None = None,
    tubing: Mapping[str, Any] | None = None,
    tissue: Mapping[str, Any] | None = None,
    effort: str = "normal",
    seed: int = 0,
    progress: Progress | None = None,
    cancel: Cancel | None = None,
    **options: Any,
) -> nx.DiGraph:
    """Size the channels and place the junctions of a tree whose connections are given.

    Args:
        graph: Its inlet and outlets have a `pos` in m, and outlets may have a `flow` in m^3/s. A
            junction with `fixed` stays at its `pos`, and an edge may have a `roughness` in m.
        flow: The total in m^3/s, of which outlets without a flow share what is left.
        search: Whether the connections are only a start for a search.
        fluid, alpha, outlet_pressure, outlet_length, junctions, domain, rules, chip, drain,
            inlet_direction, drain_direction, tolerance, tubing, tissue, effort, seed, progress,
            cancel, options: As in `design_network`, but with pressures by name.

    Returns a new graph, which keeps your own attributes. If every edge had a `radius` and every
    node a `pos`, its `measured` compares them with the optimum. Raises as `design` does.

    >>> import branchnet as bn
    >>> tree = bn.branching_tree(levels=2, flow=1e-6, length=0.1)
    >>> optimise_network(tree, "water", alpha=1000).number_of_edges()
    7
    """
    if not isinstance(outlet_pressure, str | Mapping | None):
        raise InputError('outlet_pressure must be "free", "equal", or a dictionary by outlet')
    network = {
        "outlet_pressure": outlet_pressure,
        "outlet_length": outlet_length,
        "junctions": junctions,
        "drain": drain,
        "inlet_direction": inlet_direction,
        "drain_direction": drain_direction,
        "tubing": tubing,
    }
    tables = {"domain": domain, "rules": rules, "chip": chip, "tolerance": tolerance}
    tables |= {"tissue": tissue, "network": network}
    arguments = Arguments.of(fluid, alpha, options, tables)
    settings = SearchSettings(effort, seed)
    tree = build.from_graph(graph, flow)

    def read(change: Change | None) -> Design:
        return read_tree(tree, graph, arguments.with_change(change), settings if search else None)

    with watched(progress, cancel):
        result = run(read, graph.name or "network")
    # A search makes new junctions, which may reuse the names of the old ones.
    kept = graph.subgraph(compress(tree.names, tree.fixed)) if search else graph
    for name, data in result.nodes(data=True):
        data |= _without(kept.nodes.get(name, {}), NODE_ATTRIBUTES)
    if not graph.is_multigraph():
        for source, target, data in result.edges(data=True):
            data |= _without(kept.get_edge_data(source, target, {}), EDGE_ATTRIBUTES)
    return result


def _without(attributes: Mapping[str, Any], ours: set[str]) -> dict[str, Any]:
    return {key: value for key, value in attributes.items() if key not in ours}

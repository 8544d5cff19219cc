"""The most that branchnet takes in or makes. docs/limits.md lists each of these."""

from branchnet.errors import LimitError

MEGABYTE = 1_000_000
# Bytes. A workbook or a 3MF file counts as it is unpacked.
DESIGN_BYTES = 20 * MEGABYTE
TABLE_BYTES = 500 * MEGABYTE
WORKBOOK_BYTES = 250 * MEGABYTE
MESH_BYTES = 500 * MEGABYTE
DRAWING_BYTES = 5 * MEGABYTE
NETWORK_BYTES = 3000 * MEGABYTE
LINES = 10_000_000
LINE_LENGTH = 1_000_000
NESTING = 32
# The editor's: a design file or a pasted table, and an uploaded mesh.
EDITED_BYTES = 1 * MEGABYTE
UPLOAD_BYTES = 100 * MEGABYTE

OUTLETS = 2**21
INLETS = 16
MIXTURES = 24
WAVEFORM_POINTS = 100_000
CHIP_WIDTHS = 100_000
NODES = 2 * OUTLETS
SPREAD_OUTLETS = 200_000
NAMED_CHANNELS = 100_000
BUNDLED_VESSELS = 1_000
FED_SITES = 5_000
TOLERANT_OUTLETS = 2_000
DRAWN_SHAPES = 20_000
COPIED_GROUPS = 24
LOOSE_LINES = 3_000
MESH_TRIANGLES = 5_000_000
MASK_VOXELS = 300_000_000
MESH_CROSSINGS = 200_000
DESIGNS_IN_A_SWEEP = 100_000

EDITED_PORTS = 2_000
SOLID_CHANNELS = 250_000
STEP_CHANNELS = 20_000
SURFACE_TRIANGLES = 30_000_000
FIELD_TRIANGLES = 300_000
REPORTED_TRIANGLES = 40_000
RANKED_BRANCHES = 50_000
CFD_CELLS = 10_000_000
CENTRELINE_POINTS = 20_000_000
# Of the box around a domain: for oxygen, and for a stack of voxels.
GRID_CELLS = 50_000_000
VOXELS = 1_000_000_000
# Builds times channels, in a tolerance study.
SAMPLED_CHANNELS = 50_000_000


def require_at_most(count: float, most: int, things: str, remedy: str) -> None:
    if count > most:
        raise LimitError(f"{things}: over the limit of {most:,}; {remedy}")

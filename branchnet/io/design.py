"""`Design`: a design file's tables as a Python object, which can be read, changed and saved."""

import os
import tomllib
from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import Any, Self, TypeVar, cast

from branchnet.errors import InputError, located, under
from branchnet.io.read.nested import read_toml
from branchnet.io.write.files import PathLike, write_together
from branchnet.physics.fluid import Fluid
from branchnet.spec import tables as typed
from branchnet.spec.objects import as_tables
from branchnet.spec.schema import DesignFile, read_tables

Function = TypeVar("Function", bound=Callable[..., None])


def _refusing_unknown_tables(initialise: Function) -> Function:
    """Word a misspelt table as a design file's error, and keep the signature for editors."""

    @wraps(initialise)
    def checked(design: "Design", /, **tables: Any) -> None:
        DesignFile.require_known_keys(tables)
        initialise(design, **tables)

    return cast(Function, checked)


class Design:
    """All that a design file can say, for `design` to make.

    Args:
        units, fluid, fluids, cost, channels, network, domain, rules, chip, device, tolerance,
            tissue, mixing, export: The tables of docs/design-file.md, as dictionaries. Each is
            then an attribute, which is None if it was left out. docs/python.md lists the objects
            that may stand in them, such as a `Fluid`, an array of outlets, or a trimesh or shapely
            shape.

    Raises `InputError` for an unknown key, a wrong type or unit, or a fluid that cannot be. How the
    keys go together, and the files that they name, are checked when the design is made.

    >>> import branchnet as bn
    >>> ports = {"inlet": [0, 0], "outlets": [[3, 1], [3, -1]], "flow": "1 L/min"}
    >>> fork = Design(fluid="water", cost={"alpha": 1000}, network=ports)
    >>> wider = bn.design(fork.replace(channels={"min_radius": "5 mm"}))
    >>> wider.edges["junction_1", "outlet_1"]["radius"]
    0.005
    """

    units: typed.Units | None
    fluid: typed.FluidKeys | Fluid
    fluids: Mapping[str, typed.FluidKeys | Fluid] | None
    cost: typed.Cost | None
    channels: typed.Channels | None
    network: typed.Network
    domain: typed.Domain | None
    rules: typed.Rules | None
    chip: typed.Chip | None
    device: typed.Device | None
    tolerance: typed.Tolerance | None
    tissue: typed.Tissue | None
    mixing: typed.Mixing | None
    export: typed.Export | None
    # The file that it was read from, which names the network and the folder of its other files.
    path: Path | None

    @_refusing_unknown_tables
    def __init__(
        self,
        *,
        units: typed.Units | None = None,
        fluid: typed.FluidKeys | Fluid | str | None = None,
        fluids: Mapping[str, typed.FluidKeys | Fluid] | None = None,
        cost: typed.Cost | None = None,
        channels: typed.Channels | None = None,
        network: typed.Network | None = None,
        domain: typed.Domain | typed.Shape | None = None,
        rules: typed.Rules | None = None,
        chip: typed.Chip | None = None,
        device: typed.Device | None = None,
        tolerance: typed.Tolerance | None = None,
        tissue: typed.Tissue | None = None,
        mixing: typed.Mixing | None = None,
        export: typed.Export | None = None,
    ) -> None:
        tables = as_tables(
            {
                "units": units,
                "fluid": fluid,
                "fluids": fluids,
                "cost": cost,
                "channels": channels,
                "network": network,
                "domain": domain,
                "rules": rules,
                "chip": chip,
                "device": device,
                "tolerance": tolerance,
                "tissue": tissue,
                "mixing": mixing,
                "export": export,
            }
        )
        file, _ = read_tables(tables)
        with under("fluid"):
            file.fluid.fluid()
        for name in DesignFile.model_fields:
            setattr(self, name, tables.get(name))
        self.path = None

    @classmethod
    def from_file(cls, path: PathLike) -> Self:
        """Read a design file. The files that it names are still found beside it."""
        tables = read_toml(Path(path))
        with located(path):
            return cls.from_tables(tables, Path(path))

    @classmethod
    def from_tables(cls, tables: Mapping[Any, Any], path: Path | None = None) -> Self:
        """Return the design of these tables, which stand for the file at `path`."""
        DesignFile.require_known_keys(tables)
        design = cls(**tables)
        design.path = path
        return design

    @property
    def tables(self) -> dict[str, Any]:
        """The tables that are given, by name."""
        tables = {name: getattr(self, name) for name in DesignFile.model_fields}
        return {name: table for name, table in tables.items() if table is not None}

    @property
    def folder(self) -> Path:
        """Where the files that it names are found."""
        return self.path.parent if self.path else Path()

    def replace(self, **tables: Any) -> Self:
        """Return a copy with these whole tables in place of its own. None removes a table."""
        return self.from_tables(self.tables | tables, self.path)

    def to_toml(self, path: PathLike | None = None) -> str:
        """Return the text of its design file, and write that to `path` if one is given.

        In a file that is written, other files are named from its own folder. Raises `InputError` if
        the design holds a function, which a file cannot.
        """
        from branchnet.io.write.design_toml import as_toml

        if path is None:
            return as_toml(as_tables(self.tables), rename_file=lambda name: name)
        text = as_toml(as_tables(self.tables), lambda name: self._name_from(Path(path), name))
        write_together({Path(path): lambda draft: draft.write_bytes(text.encode())})
        return text

    def _name_from(self, file: Path, name: str) -> str:
        target = self.folder / name.replace("\\", "/")
        if Path(name).is_absolute() or target.absolute().drive != file.absolute().drive:
            return target.absolute().as_posix()
        return Path(os.path.relpath(target.resolve(), file.parent.resolve())).as_posix()

    def __eq__(self, other: object) -> bool:
        """Designs are equal if their files would say the same."""
        if not isinstance(other, Design):
            return NotImplemented
        try:
            return tomllib.loads(self.to_toml()) == tomllib.loads(other.to_toml())
        except InputError:  # one holds a function
            return self is other

    def __repr__(self) -> str:
        tables = (f"{name}={table!r:.200}" for name, table in self.tables.items())
        return f"Design({', '.join(tables)})"

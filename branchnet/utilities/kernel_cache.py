"""Where the machine code of compiled kernels is kept. Asking for that does not load numba."""

import hashlib
import os
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent


@cache
def find_cache_folder() -> Path:
    """Return a folder named after the source of all kernels.

    numba notices a change in a kernel's own file, but not in a file that the kernel calls into.
    So the name is a digest of every file that imports `utilities.compiled`, and a change in any
    of them leads to a new, empty folder.
    """
    digest = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py")):
        source = path.read_bytes()
        if b"from branchnet.utilities.compiled import" in source or path.name == "compiled.py":
            digest.update(source)
    base = Path(os.environ.get("NUMBA_CACHE_DIR") or _PACKAGE / "__pycache__")
    return base.absolute() / f"kernels-{digest.hexdigest()[:12]}"


@cache
def was_cache_empty() -> bool:
    """Whether that folder had no kernel when this process first asked."""
    return not any(find_cache_folder().glob("*/*.nbi"))

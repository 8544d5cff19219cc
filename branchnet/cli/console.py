"""Messages on standard error."""

import sys
from collections.abc import Iterable

from branchnet.utilities.names import printable


def tell(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        tell(f"warning: {warning}")

"""Commented design files to start from."""

from importlib import resources

from branchnet.errors import unknown

KINDS = ("pipes", "chip", "vasculature", "cfd")


def starter(kind: str) -> str:
    """The text of a design file for `pipes`, a `chip`, `vasculature` or `cfd`."""
    if kind not in KINDS:
        raise unknown("kind of design", kind, KINDS)
    return (resources.files(__package__) / f"{kind}.toml").read_text(encoding="utf-8")

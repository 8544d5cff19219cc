"""Commented design files to start from."""

from importlib import resources

from branchnet.errors import unknown

KINDS = ("pipes", "chip", "dilution", "droplets", "vasculature", "cfd")


def starter(kind: str) -> str:
    """Return the text of a commented design file.

    `kind` is "pipes", "chip", "dilution", "droplets", "vasculature" or "cfd". Raises `InputError`
    otherwise.

    >>> "[fluid]" in starter("pipes")
    True
    """
    if kind not in KINDS:
        raise unknown("kind of design", kind, KINDS)
    return (resources.files(__package__) / f"{kind}.toml").read_text(encoding="utf-8")

"""A user's own function for the Darcy friction factor, as a law."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from branchnet.errors import InputError, located, unknown
from branchnet.physics.laws import Formula, Law, single_law
from branchnet.utilities.arrays import Floats

# What the function may ask for by name, after its first parameter, the Reynolds number.
INPUTS = (
    "relative_roughness",
    "flow_index",
    "hedstrom",
    "yield_number",
    "diameter",
    "velocity",
)
_PREFIX = "user:"


class UserLawName(str):
    """A user's law in a network: a plain name in JSON, with the function while in memory."""

    function: Callable[..., Any]

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "UserLawName":
        name = cls(_PREFIX + getattr(function, "__name__", type(function).__name__))
        name.function = function
        return name


def is_name_only(friction: object) -> bool:
    """Return whether this is a user's law as a file stores it, without its function."""
    return type(friction) is str and friction.startswith(_PREFIX)


class _UserFormula(Formula):
    def __call__(self, conditions: Any) -> Floats:
        names = _asked_for(self.function, self.name)
        columns = np.broadcast_arrays(conditions.reynolds, *(getattr(conditions, n) for n in names))

        def call(reynolds: Any, *others: Any) -> Any:
            return self.function(reynolds, **dict(zip(names, others, strict=True)))

        flat = [column.flatten() for column in columns]
        try:
            friction = np.broadcast_to(np.asarray(call(*flat), dtype=float), flat[0].shape)
        except (TypeError, ValueError):
            friction = np.array([_one(call, row) for row in zip(*flat, strict=True)])
        # Where the function has no answer the channel cannot be, so the search moves away.
        return np.where(friction > 0, friction, np.inf).reshape(columns[0].shape)


def _one(call: Callable[..., Any], row: tuple[float, ...]) -> float:
    """Return one value of a function that does not take arrays."""
    try:
        value = call(*map(float, row))
    except (ValueError, ArithmeticError):
        return np.inf
    try:
        return float(value)
    except (TypeError, ValueError):
        raise InputError(f"a friction function must return a number, not {value!r:.60}") from None


def _asked_for(function: Callable[..., Any], name: str) -> list[str]:
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:
        return []
    if not parameters:
        raise InputError(f"{name} must take the Reynolds number as its first parameter")
    named = [p for p in parameters[1:] if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    for parameter in named:
        if parameter.name not in INPUTS and parameter.default is parameter.empty:
            with located(name):
                raise unknown("parameter", parameter.name, INPUTS)
    return [parameter.name for parameter in named if parameter.name in INPUTS]


def user_law(function: Callable[..., Any]) -> Law:
    """Make a law of `function(reynolds, ...)`, which may take numbers or arrays, and jump."""
    name = UserLawName.of(function)
    _asked_for(function, name)
    return single_law(_UserFormula(function, str(name), smooth=False))

"""A change to one key of a design, which a refusal may offer once it has been tried."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from branchnet.utilities.text import measure

# In place of a key: all flows change in proportion, to a new total.
ALL_FLOWS = "flows"


class Change(NamedTuple):
    """`key` is dotted, as in "cost.volume". The `value` is in SI, or None to remove the key.

    >>> print(Change("cost.volume", 7e-8, "m^3"))
    set volume = "70 uL" under [cost]
    >>> print(Change("cost.volume", 7e-8, "m^3", verb="lower"))
    lower volume to 70 uL under [cost]
    """

    key: str
    value: Any
    # The SI unit of a quantity, or of each in a list; empty for any other value.
    unit: str = ""
    verb: str = "set"
    # Further keys that change with it.
    also: tuple["Change", ...] = ()

    @property
    def as_written(self) -> Any:
        """The value as a design file would have it."""
        if not self.unit or self.value is None:
            return self.value
        if isinstance(self.value, list):
            return [self._write(each) for each in self.value]
        return self._write(self.value)

    def _write(self, value: float) -> str:
        return measure(value, self.unit).replace(",", "")

    def apply_to(self, tables: Mapping[str, Any]) -> dict[str, Any]:
        """Return a design's tables with this change, as a file would have it."""
        changed = dict(tables)
        for each in (self, *self.also):
            table, _, key = each.key.partition(".")
            changed[table] = {k: x for k, x in (changed.get(table) or {}).items() if k != key}
            if key and each.value is not None:
                changed[table][key] = each.as_written
            elif not key and each.value is None:
                changed[table] = None
        return changed

    def __str__(self) -> str:
        return " and ".join([self._word(), *map(str, self.also)])

    def _word(self) -> str:
        if self.key == ALL_FLOWS:
            return f"{self.verb} the flows to {self.as_written} in all"
        table, _, key = self.key.rpartition(".")
        if not table:
            return f"remove [{key}]" if self.value is None else f"add [{key}]"
        if self.value is None:
            verb = "remove" if self.verb == "set" else self.verb
            return f"{verb} {key} under [{table}]"
        if self.verb != "set":
            return f"{self.verb} {key} to {self.as_written} under [{table}]"
        written = repr(self.as_written).replace("'", '"')
        return f"set {key} = {written} under [{table}]"

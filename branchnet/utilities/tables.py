"""Rows of text as a table, for a terminal or a notebook."""

import base64
import itertools
from collections.abc import Hashable, Iterable, Sequence

from branchnet.utilities.names import markup

_MOST_ROWS_SHOWN = 25


def aligned(table: Sequence[Sequence[str]]) -> list[str]:
    """Return rows of cells as lines of text."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]


def html_table(
    header: Sequence[Hashable],
    rows: Iterable[Sequence[Hashable]],
    warnings: Iterable[str] = (),
    count: int = 0,
) -> str:
    """Show the first rows in a notebook. Given their `count`, the rest are never made."""

    def line(tag: str, cells: Sequence[Hashable]) -> str:
        # A notebook would set what lies between two dollar signs as mathematics.
        opening = f'<{tag} style="text-align:left" class="tex2jax_ignore mathjax_ignore">'
        return f"<tr>{''.join(f'{opening}{markup(cell)}</{tag}>' for cell in cells)}</tr>"

    rest = iter(rows)
    body = [line("td", row) for row in itertools.islice(rest, _MOST_ROWS_SHOWN)]
    if more := (count - len(body) if count else sum(1 for _ in rest)):
        body.append(line("td", [f"and {more:,} more"]))
    notes = "".join(f"<p><b>Warning:</b> {markup(warning)}</p>" for warning in warnings)
    return (
        f"<table><thead>{line('th', header)}</thead><tbody>{''.join(body)}</tbody></table>{notes}"
    )


def html_picture(svg: bytes, description: str) -> str:
    return (
        f'<img alt="{markup(description)}" style="width:100%;max-width:640px;max-height:560px;'
        'object-fit:contain;object-position:left" '
        f'src="data:image/svg+xml;base64,{base64.b64encode(svg).decode()}">'
    )

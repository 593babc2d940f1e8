"""Numbers, tables and CSV files as text that depends on no library's version."""

from __future__ import annotations

import csv
import functools
import html
import numbers
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*([eE][+-]?\d+)?|inf)")


def significant(value: Any, digits: int, floor: float = 1e-9) -> str:
    """``value`` to so many significant digits, or 0 if it is smaller in size than ``floor``."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, numbers.Integral):
        return str(value)
    if abs(value) < floor:
        return "0"
    rounded = float(f"{settled(value):.{digits}g}")
    return f"{rounded:z.0f}" if 10**digits <= abs(rounded) < 1e7 else f"{rounded:z.{digits}g}"


def settled(value: float) -> float:
    """``value`` without its last bits, so that a tie such as 0.125 always rounds one way."""
    return float(f"{value:.11g}")


def text_table(rows: Sequence[Sequence[str]]) -> str:
    """Aligned columns. The first row is the header."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)


def html_table(rows: Sequence[Sequence[str]]) -> str:
    """A table in which everything is text, dollar signs included. The first row is the header."""
    lines = [
        "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for row, tag in zip(rows, ["th"] + ["td"] * (len(rows) - 1), strict=True)
    ]
    return "\n".join(
        [
            '<table class="tex2jax_ignore mathjax_ignore">',
            f"<thead>{lines[0]}</thead>",
            "<tbody>",
            *lines[1:],
            "</tbody></table>",
        ]
    )


def write_csv(path: Path, rows: Iterable[Iterable[Any]]) -> None:
    """Write rows for people and spreadsheets. Floats keep twelve digits.

    Text that a spreadsheet would run as a formula gets an apostrophe in front. A file with any
    character beyond ASCII starts with a byte-order mark, without which Excel garbles it.
    """
    cells = [[_csv_cell(value) for value in row] for row in rows]
    is_ascii = all("".join(row).isascii() for row in cells)
    with path.open("w", encoding="ascii" if is_ascii else "utf-8-sig", newline="") as file:
        csv.writer(file).writerows(cells)


def _csv_cell(value: Any) -> str:
    if isinstance(value, (float, np.floating)):
        return "" if value != value else f"{value:z.12g}"
    return "" if value is None else _disarmed(str(value))


@functools.lru_cache(maxsize=256)  # a figure's data repeats its labels in every row
def _disarmed(text: str) -> str:
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula and not _NUMBER.fullmatch(text) else text

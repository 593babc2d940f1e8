"""A DataFrame as rows of values, and as rounded text."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from fracfields.reproduce.text import settled

Formats = str | Mapping[Any, str]
DEFAULT_FORMAT = ".3f"


def frame_rows(frame: Any) -> list[list[Any]]:
    """The header and rows of a DataFrame, with None for what is missing.

    The index becomes the first columns, unless it is unnamed integers.
    """
    import pandas as pd

    frame = pd.DataFrame(frame)
    labels = [_label(column) for column in frame.columns]
    columns = [frame.iloc[:, place] for place in range(frame.shape[1])]
    index = frame.index
    if any(name is not None for name in index.names) or not pd.api.types.is_integer_dtype(index):
        labels = [_label(name) for name in index.names] + labels
        columns = [index.get_level_values(level) for level in range(index.nlevels)] + columns
    values = [
        [None if gap else value for value, gap in zip(column.tolist(), column.isna(), strict=True)]
        for column in columns
    ]
    return [labels, *map(list, zip(*values, strict=True))]


def rounded(rows: list[list[Any]], formats: Formats) -> list[list[str]]:
    """Format the floats of ``rows``, by one format or by a format for each named column."""
    header, *body = rows
    if isinstance(formats, str):
        specs = [formats] * len(header)
    else:
        named = {_label(column): spec for column, spec in formats.items()}
        if unknown := [column for column in named if column not in header]:
            raise ValueError(f"formats must name columns among {header}, got {unknown}")
        specs = [named.get(column, DEFAULT_FORMAT) for column in header]
    return [header, *([_cell(*pair) for pair in zip(row, specs, strict=True)] for row in body)]


def _label(name: Any) -> str:
    if isinstance(name, tuple):
        return " ".join(map(_label, name)).strip()
    return "" if name is None else f"{name:g}" if isinstance(name, float) else str(name)


def _cell(value: Any, spec: str) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, float | np.floating):
        if spec[-1:] in "eg" and abs(float(value)) < 1e-10:
            return "< 1e-10"
        text = format(settled(float(value)), spec)
        return text.removeprefix("-") if not text.strip("-0.%") else text
    if isinstance(value, tuple | list):
        return "(" + ", ".join(_cell(item, "g") if item else "0" for item in value) + ")"
    return "" if value is None else str(value)

"""Estimating and drawing what a file holds, for the command line and the notebook your_data."""

from __future__ import annotations

from typing import Any

import numpy as np

from fracfields.cli.files.data import FIELD_KINDS, Data, printable
from fracfields.estimators.fields import estimate_image, estimate_sheet
from fracfields.estimators.hurst import estimate_hurst
from fracfields.estimators.result import HurstEstimate
from fracfields.geometry.grid import Grid

_PLOTTED = 4  # series, as in the scaling diagram


def estimate_data(data: Data, kind: str, method: str = "auto", **options: Any) -> HurstEstimate:
    """Apply the estimator for this kind of data. Its warnings stay in the result."""
    if kind in FIELD_KINDS:
        if method not in ("auto", "variations"):
            raise ValueError(f"method must be variations for a field, got {method!r}")
        if kind == "image" and "filter" in options:
            raise ValueError("an image takes no filter: its estimate uses second differences")
        estimator: Any = estimate_sheet if kind == "sheet" else estimate_image
        fields = data.values[0] if len(data.values) == 1 else data.values
        return estimator(fields, warn=False, **options)
    if options and method == "auto":
        raise ValueError("a filter and scales need method='variations'")
    values: Any = data.values
    if values.ndim == 2:
        import pandas as pd

        values = pd.DataFrame(values.T, columns=list(data.names), copy=False)
    return estimate_hurst(values, kind=kind, method=method, warn=False, **options)


def plot_data(data: Data, kind: str, ax: Any) -> None:
    """Draw the first few series, or the first field. Names from the file are never typeset."""
    from fracfields.plotting.fields import plot_field

    if kind in FIELD_KINDS:
        steps = tuple(count - 1 for count in data.values.shape[1:])
        labels = "axis 0 (steps)", "axis 1 (steps)"
        plot_field(data.values[0], Grid(steps, steps), ax=ax, xlabel=labels[0], ylabel=labels[1])
    else:
        series = np.atleast_2d(data.values)[:_PLOTTED]
        times = np.arange(series.shape[1]) if data.times is None else data.times
        for name, values in zip(data.names, series, strict=False):
            ax.plot(times, values, linewidth=0.7, label=name)
        ax.set_xlabel(data.time_name or "step", parse_math=False)
        ax.set_ylabel("value")
    shown = data.names[: 1 if kind in FIELD_KINDS else _PLOTTED]
    ax.set_title(printable(", ".join(shown)), parse_math=False)

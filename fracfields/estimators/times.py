"""What is wrong with times that should rise by equal steps, in a file or a pandas index."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from fracfields.checks import Array

_DAY = 86400
_UNEVEN = 0.1  # by how much a step may differ from the usual one: months and rounded times pass


def index_notes(index: Any) -> list[str]:
    """Say where a pandas index of dates, periods or durations is out of order or uneven.

    Other indexes need not be times. One with a frequency, such as business days, is even.
    """
    if getattr(index, "inferred_type", None) == "period":
        times, dated = np.where(index.isna(), np.nan, index.asi8), False
    elif getattr(getattr(index, "dtype", None), "kind", None) in ("M", "m"):
        if getattr(index, "freq", None) is not None and index.is_monotonic_increasing:
            return []
        times, dated = np.asarray((index - index.min()) / np.timedelta64(1, "s"), float), True
    else:
        return []
    if runs_backwards(times):
        return ["the times in the index run backwards; sort_index() turns the series round"]
    return time_notes(times, dated, "the index", lambda row: str(index[row]))


def odd_steps(steps: Array) -> Array:
    """The positions of the steps that are far from the usual one."""
    usual = np.median(steps) if len(steps) else 0.0
    return np.flatnonzero(np.abs(steps - usual) > _UNEVEN * abs(usual))  # type: ignore[return-value]


def runs_backwards(times: Array) -> bool:
    """Whether the newest row comes first."""
    steps = np.diff(times[~np.isnan(times)])
    return bool(np.all(steps <= 0) and np.any(steps < 0))


def time_notes(times: Array, dated: bool, name: str, place: Callable[[int], str]) -> list[str]:
    """Say where times that should rise by equal steps do not."""
    notes = []
    known = np.flatnonzero(~np.isnan(times))
    if len(known) < len(times):
        notes.append(
            f"{len(times) - len(known):,} time(s) in {name} cannot be read and are not checked, "
            f"the first at {place(int(np.argmax(np.isnan(times))))}"
        )
    steps = np.diff(times[known]) / np.diff(known)
    for wrong, fault in ((steps < 0, "go back"), (steps == 0, "repeat")):
        if wrong.any():
            notes.append(
                f"the times in {name} {fault} at {wrong.sum():,} place(s), first at "
                f"{place(known[np.argmax(wrong) + 1])}; the rows are taken in the order they have, "
                "as equally spaced"
            )
    forward = np.flatnonzero(steps > 0)
    odd = forward[odd_steps(steps[forward])]
    if len(odd):
        spell = _duration if dated else "{:g}".format
        worst = odd[np.argmax(steps[odd])]
        notes.append(
            f"the times in {name} are uneven: {len(odd):,} of {len(steps):,} steps differ from the "
            f"usual {spell(np.median(steps[forward]))}, such as {spell(steps[worst])} before "
            f"{place(known[worst + 1])}; the values are taken as equally spaced"
        )
    return notes


def _duration(seconds: float) -> str:
    units = (("day", _DAY), ("hour", 3600), ("minute", 60))
    unit, size = next((pair for pair in units if seconds >= pair[1]), ("second", 1))
    return f"{seconds / size:g} {unit}{'' if seconds == size else 's'}"

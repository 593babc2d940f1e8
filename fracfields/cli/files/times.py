"""Dates as people write them, and what is wrong with a column of times."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

import numpy as np

from fracfields.checks import Array

_EPOCH = datetime(1970, 1, 1)
_DAY = 86400
_UNEVEN = 0.1  # by how much a step may differ from the usual one: months and rounded times pass

_MONTHS = "january february march april may june july august september october november december"
_MONTH = {name[:n]: i for i, name in enumerate(_MONTHS.split(), 1) for n in (3, 4, 9)}
_CLOCK = re.compile(
    r"(?:^|[ T,]+)(\d{1,4}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?"
    r" ?(?:Z|UTC|GMT|[-+]\d\d:?\d\d)?$",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", re.IGNORECASE)
_PARTS = re.compile(r"(\d{1,4}|[a-z]{3,9})[-/., ]+(\d{1,4}|[a-z]{3,9})(?:[-/., ]+(\d{1,4}))?")
_QUARTER = re.compile(r"(\d{4})[- ]?q([1-4])")
_ORDERS = ("ymd", "dmy", "mdy")


def is_date(cell: str) -> bool:
    """Whether a cell is a date or a time of day, in some order of day, month and year."""
    return len(cell) < 60 and any(_seconds(cell, order) is not None for order in _ORDERS)


def parse_dates(cells: Sequence[str]) -> Array:
    """Seconds since 1970, and NaN for what is no date.

    Of the orders of day, month and year, this takes the one that reads the most cells, and then
    the most even one. The choice affects only the notes on the times, and the series' direction.
    """
    readings = []
    sample = cells[:: 1 + len(cells) // 400]
    counts = [sum(_seconds(cell, order) is not None for cell in sample) for order in _ORDERS]
    for order, count in zip(_ORDERS, counts, strict=True):
        if count == max(counts):
            readings.append(np.array([_seconds(cell, order) for cell in cells], dtype=float))
            if all(re.match(r"\d{4}", cell) for cell in sample):
                break
    return min(readings, key=lambda times: (np.isnan(times).sum(), _irregularity(times)))


def _irregularity(times: Array) -> tuple[int, int]:
    steps = np.diff(times[~np.isnan(times)])
    return int(min(np.sum(steps < 0), np.sum(steps > 0))), len(_odd_steps(steps))


def _seconds(cell: str, order: str) -> float | None:
    with contextlib.suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(cell)
        if moment.tzinfo:
            moment = moment.astimezone(UTC).replace(tzinfo=None)
        return (moment - _EPOCH).total_seconds()
    seconds = 0.0
    if clock := _CLOCK.search(cell):
        hours = int(clock[1]) % 12 + 12 * (clock[4].lower() == "pm") if clock[4] else int(clock[1])
        seconds = 3600 * hours + 60 * int(clock[2]) + float((clock[3] or "0").replace(",", "."))
        cell = cell[: clock.start()]
        if not cell:
            return seconds
    try:
        return (_day(_WEEKDAY.sub("", cell).lower(), order) - _EPOCH).total_seconds() + seconds
    except ValueError:
        return None


def _day(text: str, order: str) -> datetime:
    if quarter := _QUARTER.fullmatch(text):
        return datetime(int(quarter[1]), 3 * int(quarter[2]) - 2, 1)
    match = _PARTS.fullmatch(re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    if not match:
        raise ValueError(text)
    words = [word for word in match.groups() if word]
    parts = dict(zip(order if len(words) == 3 else order.replace("d", ""), words, strict=True))
    year, month, day = parts["y"], parts["m"], parts.get("d", "1")
    if len(year) < (4 if len(words) == 2 and month.isdigit() else 2) or len(day) > 2:
        raise ValueError(text)
    century = 0 if len(year) > 2 else 2000 if int(year) < 69 else 1900
    return datetime(century + int(year), _MONTH.get(month) or int(month), int(day))


def _odd_steps(steps: Array) -> Array:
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
    odd = forward[_odd_steps(steps[forward])]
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

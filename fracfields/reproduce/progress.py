"""Progress on standard error: bars in a terminal, and everywhere a line a finished notebook."""

from __future__ import annotations

import contextlib
import sys
import threading
from collections.abc import Callable
from typing import Any

from tqdm import tqdm

_BAR = "{desc:<36.36} {bar} {n_fmt:>3}/{total_fmt:<3} {unit:<9} {elapsed}"


class Progress:
    """One bar for the run, and one for each notebook that is running."""

    def __init__(self, total: int) -> None:
        self._total, self._done = total, 0
        self._lock = threading.Lock()
        self._overall = _bar("all", total, "notebooks")
        self._bars: dict[str, Any] = {}

    def watcher(self, label: str) -> Callable[[int, int], None]:
        """A function, for any thread, that takes the cells done and the cells in all."""

        def on_cell(done: int, total: int) -> None:
            with self._lock:
                if label not in self._bars:
                    self._bars[label] = _bar(label, total, "cells")
                self._bars[label].n = done
                self._bars[label].refresh()
                self._overall.refresh()

        return on_cell

    def finish(self, label: str, line: str) -> None:
        """Replace a notebook's bar by a line."""
        # A terminal that was closed must not cost the results.
        with self._lock, contextlib.suppress(OSError):
            if label in self._bars:
                self._bars.pop(label).close()
            self._done += 1
            self._overall.update()
            tqdm.write(f"[{self._done}/{self._total}] {label}: {line}", file=sys.stderr)

    def close(self) -> None:
        """Clear the bars."""
        for bar in [*self._bars.values(), self._overall]:
            bar.close()


def _bar(label: str, total: int, unit: str) -> Any:
    return tqdm(desc=label, total=total, unit=unit, bar_format=_BAR, leave=False, disable=None)

"""The progress bar of a call that has already run for a while."""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Generator
from typing import Any

QUIET_SECONDS = 2.0


class Bar:
    """Shows nothing unless a person is watching: in a terminal or a notebook."""

    def __init__(self, label: str, waited: float) -> None:
        self._bar: Any = None
        if "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty()):
            with warnings.catch_warnings():
                # Without ipywidgets tqdm draws text, which is fine, and says so, which is noise.
                warnings.simplefilter("ignore")
                from tqdm.auto import tqdm

            self._bar = tqdm(desc=label, leave=False, bar_format="{desc}: {elapsed}", smoothing=0)
            self._bar.start_t -= waited

    def show(self, done: int, total: int) -> None:
        """`total` is 0 where the work cannot be counted, and then only the time is shown."""
        if self._bar is None:
            return
        if total and total != self._bar.total:
            started = self._bar.start_t
            self._bar.bar_format = "{l_bar}{bar}| {elapsed}<{remaining}"
            self._bar.reset(total)
            self._bar.start_t = started
        self._bar.n = done
        self._bar.refresh()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def batches(label: str, count: int, size: int) -> Generator[slice]:
    """`count` elements in pieces, with a bar once they have taken a while."""
    started, bar = time.monotonic(), None
    try:
        for first in range(0, count, size):
            yield slice(first, first + size)
            if (waited := time.monotonic() - started) > QUIET_SECONDS:
                bar = bar or Bar(label, waited)
                bar.show(min(first + size, count), count)
    finally:
        if bar:
            bar.close()

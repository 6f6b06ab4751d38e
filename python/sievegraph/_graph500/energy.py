"""Reads the processor's energy counters (RAPL), where Linux shows them to this user."""

from __future__ import annotations

from pathlib import Path

POWERCAP = Path("/sys/class/powercap")


class Meter:
    """Adds up the packages and their memory. The other zones are parts or sums of those."""

    def __init__(self) -> None:
        self._zones: list[tuple[Path, int]] = []
        try:
            for zone in sorted(POWERCAP.glob("intel-rapl:*")):
                if (zone / "name").read_text().startswith(("package", "dram")):
                    self._zones.append((zone / "energy_uj", int((zone / "max_energy_range_uj").read_text())))
            self.read()
        except (OSError, ValueError):
            self._zones = []

    def read(self) -> list[int]:
        return [int(counter.read_text()) for counter, _ in self._zones]

    def joules_since(self, before: list[int]) -> float:
        """Zero if there are no counters. They wrap round every few minutes."""
        spans = zip(self.read(), before, self._zones, strict=True)
        return sum((now - then) % (limit + 1) for now, then, (_, limit) in spans) / 1e6

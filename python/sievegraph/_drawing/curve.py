"""A rising curve as SVG, which a notebook shows without any package for pictures."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .scene import PALETTE

_WIDTH, _HEIGHT, _LEFT, _TOP = 420, 160, 80, 22


def svg(values: NDArray[Any], across: str, upward: str) -> str:
    """Value `k` holds from `k` until the next."""
    last, most = len(values) - 1, int(values[-1])
    steps = np.unique(np.linspace(0, last, _WIDTH).round().astype(np.int64))
    xs, ys = _WIDTH * steps / max(last, 1), _HEIGHT * (1 - values[steps] / max(most, 1))
    path = f"M0 {_HEIGHT}" + "".join(f"H{x:.1f}V{y:.1f}" for x, y in zip(xs, ys, strict=True))
    labels = [
        (-6, 4, "end", f"{most:,}"),
        (-6, _HEIGHT, "end", "0"),
        (0, -10, "middle", upward),
        (0, _HEIGHT + 16, "middle", "0"),
        (_WIDTH / 2, _HEIGHT + 16, "middle", across),
        (_WIDTH, _HEIGHT + 16, "middle", f"{last:,}"),
    ]
    texts = "".join(
        f'<text x="{x}" y="{y}" text-anchor="{side}">{text}</text>' for x, y, side, text in labels
    )
    return (
        f'<svg width="{_LEFT + _WIDTH + 30}" height="{_TOP + _HEIGHT + 24}" font-size="12" font-family="sans-serif" '
        f'fill="currentColor" role="img"><title>{upward} by {across}</title><g transform="translate({_LEFT} {_TOP})">'
        f'<path d="{path}V{_HEIGHT}Z" fill="{PALETTE[0]}" opacity="0.15"/>'
        f'<path d="{path}" fill="none" stroke="{PALETTE[0]}" stroke-width="2"/>'
        f'<path d="M0 0V{_HEIGHT}H{_WIDTH}" fill="none" stroke="currentColor" opacity="0.4"/>{texts}</g></svg>'
    )

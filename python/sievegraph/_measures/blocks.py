"""Dense algebra in steps of a fraction of a second, because nothing can stop one call of BLAS or LAPACK."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._forking import blas_steps
from .._progress import batches
from .request import Scores

STEP_FLOPS = 6e9
SPARSE_SLOWNESS = 20
"""How many times longer an operation takes in a sparse product than in a dense one."""
BLAS_WORKSPACE = 160 << 20


def require_workspace() -> None:
    """OpenBLAS ends the process if it cannot map its buffers, so this fails first."""
    np.empty(BLAS_WORKSPACE, np.uint8)


def _panels(label: str, count: int, flops_each: float) -> Iterator[slice]:
    width = int(min(max(STEP_FLOPS // max(flops_each, 1), 16), 256))
    for panel in blas_steps(batches(label, count, width)):
        require_workspace()
        yield panel


def _identity(order: int, columns: slice) -> Scores:
    return np.eye(order, len(range(order)[columns]), -columns.start)


def _terms(norm: float) -> int:
    """How many terms of the exponential series leave no error in a float."""
    count, term = 1, norm
    while term > 1e-17:
        count += 1
        term *= norm / count
    return count


def exponential(label: str, sparse: Any, norm: float) -> Scores:
    """Of a symmetric matrix without negative entries, by Taylor's series and squaring.

    Nothing is subtracted, so small entries are as accurate as large ones. `norm` is at least the largest eigenvalue.
    """
    n = sparse.shape[0]
    is_dense, least = SPARSE_SLOWNESS * sparse.nnz > n * n, max(math.ceil(math.log2(max(norm, 1) / 8)), 0)
    term_flops = 2 * (n * n if is_dense else SPARSE_SLOWNESS * (sparse.nnz + n))
    squarings = min(range(least, least + 12), key=lambda s: _terms(norm / 2**s) * term_flops + s * n * n)
    small = (sparse.toarray() if is_dense else sparse) / 2**squarings
    power = np.empty((n, n))
    for panel in _panels(label, n, term_flops):
        total = _identity(n, panel)
        diagonal = total.nonzero()
        for term in range(_terms(norm / 2**squarings), 0, -1):
            total = small @ total
            total /= term
            total[diagonal] += 1
        power[panel] = total.T
    del small
    for _ in range(squarings):
        squared = np.empty((n, n))
        for panel in _panels(label, n, 2 * n * n):
            block = power[panel] @ power[panel.start :].T
            # Subnormal numbers would slow the next product a hundredfold.
            block[block < 1e-150] = 0
            squared[panel, panel.start :], squared[panel.start :, panel] = block, block.T
        power = squared
    return power


def inverse(label: str, linalg: Any, sparse: Any, constant: float) -> Scores:
    """Of a sparse matrix plus a constant, which must be positive definite, by Cholesky's factors."""
    n = sparse.shape[0]
    lower, result = np.zeros((n, n)), np.empty((n, n))
    for panel in _panels(label, n, n * n / 2):
        done = panel.start
        rows = sparse[panel, done:].toarray() + constant - lower[panel, :done] @ lower[done:, :done].T
        corner = linalg.cholesky(rows[:, : len(rows)], lower=True)
        lower[done:, panel] = linalg.solve_triangular(corner, rows, lower=True, check_finite=False).T
    for panel in _panels(label, n, 2 * n * n):
        result[panel] = linalg.cho_solve((lower.T, False), _identity(n, panel), check_finite=False).T
    return result

"""Cholesky factors of tiny matrices, in place. LAPACK's call overhead would dominate here."""

import math

import numpy as np

from ...support.jit import kernel


@kernel
def factor(matrix: np.ndarray, size: int) -> None:
    """Overwrite the lower triangle with L, where A = L Lᵀ, and keep 1/L[j, j] on the diagonal."""
    for j in range(size):
        for k in range(j + 1):
            value = matrix[j, k]
            for i in range(k):
                value -= matrix[j, i] * matrix[k, i]
            matrix[j, k] = value * matrix[k, k] if k < j else 1 / math.sqrt(max(value, 1e-14))


@kernel
def forward(lower: np.ndarray, size: int, vector: np.ndarray) -> None:
    """Overwrite the vector v with L⁻¹ v."""
    for j in range(size):
        value = vector[j]
        for k in range(j):
            value -= lower[j, k] * vector[k]
        vector[j] = value * lower[j, j]


@kernel
def solve(lower: np.ndarray, size: int, vector: np.ndarray) -> None:
    """Overwrite the vector v with A⁻¹ v."""
    forward(lower, size, vector)
    for j in range(size - 1, -1, -1):
        value = vector[j] * lower[j, j]
        vector[j] = value
        for k in range(j):
            vector[k] -= lower[j, k] * value

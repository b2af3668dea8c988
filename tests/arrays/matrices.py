"""The right answer of a chain, from plain matrices. Nothing here imports the library.

Every number is a value and a row of the Jacobian J by the elementary errors, whose covariance
matrix Σ is written out. Its u is √(J Σ Jᵀ), and its degrees of freedom come from GTC.
"""

import math
from dataclasses import dataclass

import GTC
import numpy as np

SIZE = 96  # room for all the elementary errors of one chain


class Errors:
    """The elementary errors, each of unit variance. Those that are added together are a family."""

    def __init__(self):
        self.covariance = np.eye(SIZE)
        self.peers = []

    def add(self, count=1, dof=math.inf):
        """Add independent errors, and give their rows of J: (count, SIZE)."""
        first = len(self.peers)
        # GTC counts the members of an ensemble as one term of the Welch-Satterthwaite formula.
        self.peers += GTC.multiple_ureal([0.0] * count, [1.0] * count, dof)
        return np.eye(SIZE)[first : first + count]

    def add_correlated_pair(self, r):
        rows = self.add(2)
        self.covariance += r * (np.outer(rows[0], rows[1]) + np.outer(rows[1], rows[0]))
        GTC.set_correlation(r, *self.peers[-2:])
        return rows

    def u(self, numbers):
        variance = np.einsum("...i,ij,...j", numbers.jacobian, self.covariance, numbers.jacobian)
        return np.sqrt(np.maximum(variance, 0))

    def dof(self, row):
        """Give the effective degrees of freedom of the number with this row of J."""
        return GTC.dof(sum(float(row[i]) * self.peers[i] for i in np.flatnonzero(row)))


@dataclass(frozen=True)
class Numbers:
    """Values of the shape (channel, row), and their Jacobian of the shape (channel, row, SIZE).

    ``gross`` is what u would be if nothing had cancelled, which sets the scale of rounding.
    """

    values: np.ndarray
    jacobian: np.ndarray
    gross: np.ndarray

    @classmethod
    def of(cls, values, jacobian):
        values = np.atleast_2d(values)
        jacobian = jacobian.reshape(*values.shape, SIZE)
        return cls(values, jacobian, np.abs(jacobian).sum(axis=-1))

    def along_rows(self, matrix):
        """Take weighted sums of the rows, with a matrix of the shape (new row, row)."""
        return Numbers(self.values @ matrix.T, matrix @ self.jacobian, self.gross @ abs(matrix).T)

    def along_channels(self, weights):
        weights = np.array([weights], float)
        jacobian = np.einsum("ac,crk->ark", weights, self.jacobian)
        return Numbers(weights @ self.values, jacobian, abs(weights) @ self.gross)


def through(function, *inputs):
    """Apply an elementwise function, with slopes by the complex step: f'(x) = Im f(x + ih) / h."""
    values, jacobian, gross, step = [x.values for x in inputs], 0, 0, 1e-30
    for i, numbers in enumerate(inputs):
        moved = [*values[:i], values[i] + 1j * step, *values[i + 1 :]]
        slope = function(*moved).imag / step
        jacobian = jacobian + slope[..., None] * numbers.jacobian
        gross = gross + abs(slope) * numbers.gross
    return Numbers(function(*values), jacobian, gross)


def blocks(rows, weights):
    """Make the matrix that applies the weights to each whole block of rows in turn."""
    matrix = np.kron(np.eye(rows // len(weights)), weights)
    return np.pad(matrix, [(0, 0), (0, rows % len(weights))])


def windows(rows, length):
    """Make the matrix that sums each whole window of rows."""
    return np.array([np.roll(np.arange(rows) < length, i) for i in range(rows - length + 1)], float)


def phases(rows, count):
    """Make the matrix that sums the rows whose numbers are equal modulo the count."""
    return np.tile(np.eye(count), rows // count)

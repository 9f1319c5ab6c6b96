"""Kernels of the ADMM between the semidefinite cone and a polyhedron of cuts.

Rows act on the upper triangle of a flattened matrix. They have unit length in the Frobenius norm,
where an entry off the diagonal counts twice.
"""

import numpy as np

from cutpool.arrays import Bools, Floats, Ints
from cutpool.compiled import fast_kernel, kernel


@kernel
def normalise(starts: Ints, columns: Ints, values: Floats, rhs: Floats, size: int) -> Floats:
    """Scale the rows to unit length, in place, and return the lengths that they had."""
    lengths = np.zeros(len(rhs))
    for row in range(len(rhs)):
        total = 0.0
        for t in range(starts[row], starts[row + 1]):
            total += values[t] ** 2 * (0.5 if columns[t] % (size + 1) else 1.0)
        if total > 1e-200:
            lengths[row] = np.sqrt(total)
        # Entries lie in [-1, 1], so a row with a huge right side says nothing.
        if not abs(rhs[row]) < 1e6 * lengths[row]:
            lengths[row] = 0.0
        inverse = 1 / lengths[row] if lengths[row] else 0.0
        for t in range(starts[row], starts[row + 1]):
            values[t] *= inverse
        rhs[row] = rhs[row] * inverse if inverse else 1.0
    return lengths


@kernel
def in_single_precision(
    starts: Ints, columns: Ints, values: Floats, rhs: Floats, size: int
) -> tuple[Ints, Ints, Floats, Floats, Floats]:
    """The rows as `iterate` takes them: with each term, its step in the Frobenius norm."""
    places = np.empty(len(values), np.uint32)
    single, steps = np.empty(len(values), np.float32), np.empty(len(values), np.float32)
    for t in range(len(values)):
        places[t], single[t] = columns[t], values[t]
        steps[t] = values[t] / 2 if places[t] % np.uint32(size + 1) else values[t]
    limits = np.empty(len(rhs), np.float32)
    for row in range(len(rhs)):
        limits[row] = rhs[row]
    return starts, places, single, steps, limits


@kernel
def combine(
    starts: Ints, columns: Ints, values: Floats, weights: Floats, diagonal: Floats
) -> Floats:
    """The symmetric matrix of a weighted sum of rows, plus a diagonal."""
    size = len(diagonal)
    flat = np.zeros(size * size)
    for row in range(len(weights)):
        for t in range(starts[row], starts[row + 1]):
            flat[columns[t]] += weights[row] * values[t]
    for i in range(size):
        flat[i * size + i] += diagonal[i]
        for j in range(i + 1, size):
            flat[i * size + j] *= 0.5
            flat[j * size + i] = flat[i * size + j]
    return flat.reshape(size, size)


@fast_kernel
def iterate(
    count: int,
    vectors: Floats,
    eigenvalues: Floats,
    relaxation: float,
    z: Floats,
    shifted: Floats,
    starts: Ints,
    columns: Ints,
    values: Floats,
    steps: Floats,
    rhs: Floats,
    multipliers: Floats,
    diagonal: Floats,
    unit_diagonal: Bools,
) -> Floats:
    """Run iterations in place, and return the last iterate on the cone's side.

    `shifted` is z minus the scaled dual slack: the matrix to project on the cone. The rows of
    `vectors` are its eigenvectors at the start; the projection is linearised there.
    """
    size, rank = len(z), len(eigenvalues)
    split = 0
    while split < rank - 1 and eigenvalues[split] <= 0:
        split += 1
    positive = vectors[split:]
    weights = np.zeros((rank - split, rank), np.float32)
    for a in range(split, rank):
        if eigenvalues[a] > 0:
            for b in range(rank):
                share = eigenvalues[a] / (eigenvalues[a] - eigenvalues[b]) if b < split else 0.5
                weights[a - split, b] = share
    cone, blend = np.zeros((size, size), np.float32), np.zeros((size, size), np.float32)
    flat, alpha = z.reshape(size * size), np.float32(relaxation)
    for _ in range(count):
        inner = np.dot(np.dot(positive, shifted), vectors.T)
        for a in range(rank - split):
            for b in range(rank):
                inner[a, b] *= weights[a, b]
        half = np.dot(positive.T, np.dot(inner, vectors))
        for i in range(size):
            for j in range(size):
                cone[i, j] = half[j, i]
            for j in range(size):
                cone[i, j] += half[i, j]
                blend[i, j] = z[i, j] + alpha * (cone[i, j] - z[i, j])
                shifted[i, j] -= z[i, j] + blend[i, j]
                z[i, j] = blend[i, j]
        # One sweep of Hildreth's method, warm: `blend` already has the old multipliers taken off.
        for row in range(len(rhs)):
            begin, end = np.uint64(starts[row]), np.uint64(starts[row + 1])
            excess = -rhs[row]
            for t in range(begin, end):
                excess += values[t] * flat[columns[t]]
            change = max(excess, -multipliers[row])
            multipliers[row] += change
            for t in range(begin, end):
                flat[columns[t]] -= change * steps[t]
        for i in range(size):
            change = z[i, i] - np.float32(1)
            if not unit_diagonal[i]:
                change = max(change, -diagonal[i])
            diagonal[i] += change
            z[i, i] -= change
        for i in range(size):
            for j in range(i):
                z[i, j] = z[j, i]
            for j in range(size):
                shifted[i, j] += z[i, j] + z[i, j]
    return cone

"""Convex models built around a point that meets their optimality conditions, which proves it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from distbb.program import Program

INF = np.inf


class Planted(NamedTuple):
    program: Program
    x: np.ndarray
    value: float


def program_of(objective, rows, lower, upper):
    """Functions are (Q, a) for x'Qx + a'x, and rows are (low, function, high)."""
    n, (i, j) = len(lower), np.triu_indices(len(lower))
    table = np.array(
        [
            np.append(a, ((q + q.T) * (1 - np.eye(n) / 2))[i, j])
            for q, a in (objective, *(row[1] for row in rows))
        ]
    )
    used = table[:, n:].any(axis=0)
    table = table[:, np.append(np.ones(n, bool), used)]
    return Program(
        *(np.array(lower, float), np.array(upper, float), np.zeros(n, bool), np.zeros(n, bool)),
        *(np.column_stack([i, j])[used], table[0], 0.0, False, sparse.csr_array(table[1:])),
        *(np.array([row[end] for row in rows], float) for end in (0, 2)),
        (),
        tuple(f"x{k}" for k in range(n)),
        tuple(f"r{k}" for k in range(len(rows))),
    )


def planted(seed, curved=False, largest=8):
    """With singular matrices, free variables, zero multipliers and repeated rows; exact data."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, largest + 1))
    density, flat = min(0.7, rng.choice([3, 20]) / n), np.zeros((n, n))

    def draw(*shape):
        return 1.0 * rng.integers(-4, 5, shape) * (rng.random(shape) < density)

    def multiplier():
        return rng.choice([0, 1, 2, 5])

    x = 1.0 * rng.integers(-5, 6, n)
    lower, upper = x - rng.choice([0, 2, INF, INF], n), x + rng.choice([0, 3, 1e9, INF, INF], n)
    upper[lower == upper] += 1
    pull = rng.choice([0, 1, 3], n) * (1.0 * (lower == x) - (upper == x))  # the gradient at x
    rows = []
    for _ in range(rng.integers(0, n + 1)):
        a, (below, above) = draw(n), rng.choice([0, 0, 2, INF], 2)
        pull += a * (multiplier() * (below == 0) - multiplier() * (above == 0))
        rows += [(a @ x - below, (flat, a), a @ x + above)] * (1 + (rng.random() < 0.1))
    for _ in range(rng.integers(1, 2 + n // 3) * curved):
        if rng.random() < 0.5:
            root, a = draw(rng.integers(1, 4), n), draw(n)
            q, slack = root.T @ root, rng.choice([0, 0, 4])
            slack = slack if (2 * q @ x + a).any() else 4
        else:  # |R x|^2 <= c x[k]^2, on the nappe of x
            k, root = int(np.abs(x).argmax()), draw(rng.integers(1, 4), n)
            root[:, k] = 0
            if not (root @ x).any():
                continue
            q, a, slack = x[k] ** 2 * root.T @ root, np.zeros(n), 0
            q[k, k] = -((root @ x) ** 2).sum()
            q /= 16
            (lower if x[k] > 0 else upper)[k] = np.clip(0, lower[k], upper[k])
        pull -= multiplier() * (slack == 0) * (2 * q @ x + a)
        rows.append((-INF, (q, a), x @ q @ x + a @ x + slack))
    root = draw(rng.integers(0 if curved else 1, n + 2), n)
    q = root.T @ root
    cost = pull - 2 * q @ x
    return Planted(program_of((q, cost), rows, lower, upper), x, x @ q @ x + cost @ x)


def in_other_units(case, seed, digits):
    """Variables, rows and the objective are scaled by powers of two, up to about 10^digits."""
    rng, program = np.random.default_rng(seed), case.program

    def factors(count):
        return 2.0 ** rng.integers(-3 * digits, 3 * digits + 1, count)

    units, by_row, whole = factors(program.n), factors(program.m), factors(1)[0]
    columns = program.lift(units)
    scaled = replace(
        program,
        lower=program.lower / units,
        upper=program.upper / units,
        cost=whole * program.cost * columns,
        rows=sparse.csr_array(by_row[:, None] * program.rows.toarray() * columns),
        row_lower=by_row * program.row_lower,
        row_upper=by_row * program.row_upper,
    )
    return Planted(scaled, case.x / units, whole * case.value)

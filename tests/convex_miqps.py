"""Seeded convex mixed-integer models, and their optima by enumeration with Clarabel."""

import itertools
from dataclasses import dataclass, field

import clarabel
import numpy as np
from scipy import sparse

import distbb


@dataclass
class Instance:
    """min |fit x - data|^2 + cost'x, with rows a'x <= b or = b, and norms |B x - c| <= a'x + b.

    A ball (B, c, a, b) has the square of the norm on its left.
    """

    fit: np.ndarray
    data: np.ndarray
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    rows: list = field(default_factory=list)
    equations: list = field(default_factory=list)
    balls: list = field(default_factory=list)
    cones: list = field(default_factory=list)
    sets: list = field(default_factory=list)
    residuals: bool = False  # whether the model has a variable for each

    def model(self):
        model = distbb.Model()
        x = model.add_vars(len(self.cost), lb=self.lower, ub=self.upper, integer=self.integer)

        def named(image):
            y = model.add_vars(len(image))
            model.add(y == image)
            return y

        def square(matrix, data, name=self.residuals):
            image = named(matrix @ x - data) if name else matrix @ x - data
            return image @ image

        model.minimize(self.cost @ x + (square(self.fit, self.data) if len(self.fit) else 0))
        model.add([a @ x <= b for a, b in self.rows] + [a @ x == b for a, b in self.equations])
        for matrix, centre, a, b in self.balls:
            model.add(square(matrix, centre) <= a @ x + b)
        for matrix, centre, a, b in self.cones:
            radius = model.add_var(lb=0)
            model.add([radius == a @ x + b, square(matrix, centre, True) <= radius * radius])
        for kind, members in self.sets:
            model.add_sos(x[members], kind)
        return model

    def optimum(self):
        """inf if no point is feasible."""
        whole, best = np.flatnonzero(self.integer), np.inf
        values = [np.arange(self.lower[j], self.upper[j] + 1) for j in whole]
        zeros = [
            [np.delete(members, slice(k, k + kind)) for k in range(len(members) - kind + 1)]
            for kind, members in self.sets
        ]
        own = [(a[whole], b) for a, b in self.rows if not a[~self.integer].any()]
        for point in itertools.product(*values):
            for outside in () if any(a @ point > b for a, b in own) else itertools.product(*zeros):
                lower, upper = self.lower.copy(), self.upper.copy()
                lower[whole] = upper[whole] = point
                for members in outside:
                    lower[members] = np.maximum(lower[members], 0)
                    upper[members] = np.minimum(upper[members], 0)
                if (lower <= upper).all():
                    best = min(best, self.relaxed(lower, upper))
        return best

    def relaxed(self, lower, upper):
        eye, fixed = np.eye(len(lower)), lower == upper
        equal = [*self.equations, *zip(eye[fixed], lower[fixed], strict=True)]
        ends = zip([*eye[~fixed], *-eye[~fixed]], [*upper[~fixed], *-lower[~fixed]], strict=True)
        below = [*self.rows, *((a, b) for a, b in ends if b < np.inf)]
        parts = [*equal, *below]
        cones = [clarabel.ZeroConeT(len(equal)), clarabel.NonnegativeConeT(len(below))]
        for matrix, centre, a, b in self.cones:
            parts += [(-a, b), *zip(matrix, centre, strict=True)]
            cones.append(clarabel.SecondOrderConeT(len(matrix) + 1))
        for matrix, centre, a, b in self.balls:
            parts += [(-a, b + 1), (-a, b - 1), *zip(2 * matrix, 2 * centre, strict=True)]
            cones.append(clarabel.SecondOrderConeT(len(matrix) + 2))
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_step_fraction = False, 0.9
        answer = clarabel.DefaultSolver(
            sparse.csc_matrix(np.triu(2 * self.fit.T @ self.fit)),
            self.cost - 2 * self.data @ self.fit,
            sparse.csc_matrix(np.reshape([a for a, _ in parts], (-1, len(lower)))),
            np.array([b for _, b in parts], float),
            cones,
            settings,
        ).solve()
        if "PrimalInfeasible" in str(answer.status):
            return np.inf
        assert "Solved" in str(answer.status)
        return answer.obj_val + self.data @ self.data


def general(seed, curved=False, n=7):
    """Often singular; and degenerate for an even seed, whose numbers are small and whole."""
    rng = np.random.default_rng(seed)

    def draw(*shape):
        return rng.normal(size=shape) if seed % 2 else rng.integers(-2, 3, shape) * 1.0

    lower = -rng.integers(0, 3, n) * 1.0
    upper, integer = lower + rng.integers(1, 4, n), np.arange(n) < rng.integers(2, 5)
    inside, rank = np.round(rng.uniform(lower, upper)), rng.integers(0 if curved else 2, n + 3)
    instance = Instance(draw(rank, n), 2 * draw(rank), draw(n), lower, upper, integer)
    instance.residuals = seed % 3 == 0
    for _ in range(rng.integers(1, 6)):
        a = draw(n) + np.eye(n)[-1] * 5
        instance.rows.append((a, a @ inside + rng.choice([0, 0, 1, -1])))
    if rng.random() < 0.4:
        a = draw(n) + np.eye(n)[-2] * 5
        instance.equations += [(a, a @ inside), (2 * a, 2 * a @ inside)]
    for kind in rng.integers(1, 3, rng.integers(0, 3) * (seed % 4 == 1)):
        instance.sets.append((int(kind), rng.permutation(n)[: kind + 2]))
    for is_ball in rng.random(2 * curved) < 0.5:
        size = rng.integers(1, 4)
        matrix, centre, a = rng.normal(size=(size, n)), draw(size), 0.3 * rng.normal(size=n)
        length = np.linalg.norm(matrix @ inside - centre) ** (1 + is_ball)
        row = matrix, centre, a, length - a @ inside + rng.uniform(0.1, 1)
        (instance.balls if is_ball else instance.cones).append(row)
    return instance


def on_off(seed, n=7, risk=False):
    """x, an intercept, and then the switches. With `risk` the squares are in a row."""
    rng = np.random.default_rng(seed)
    eye, count = np.eye(2 * n + 1), int(rng.integers(2, 5))
    x, z = eye[:n], eye[n + 1 :]
    least = rng.uniform(0.02, 0.2, n) if seed % 2 else -rng.uniform(0.5, 2, n) * (seed % 4 == 0)
    most, samples = rng.uniform(0.4, 2, n), n + rng.integers(-2, 9)
    fit = rng.normal(size=(samples, n + 1)) @ eye[: n + 1]
    cost = rng.normal(size=n) @ x + rng.uniform(-0.3, 1, n) @ z * (seed % 3 == 0)
    box = np.append(np.minimum(least, 0), [-3, *[0] * n]), np.append(most, [3, *[1] * n])
    instance = Instance(fit, 2 * rng.normal(size=samples), cost, *box, np.arange(2 * n + 1) > n)
    instance.residuals = seed % 5 == 0
    instance.rows += [(a, 0) for a in (*(x - most[:, None] * z), *(least[:, None] * z - x))]
    weights = rng.uniform(0.5, 1.5, n) if seed % 7 == 0 else np.ones(n)
    instance.rows.append((weights @ z, count))
    if rng.random() < 0.3:
        instance.rows.append((-weights @ z, -count + 0.5))
    if rng.random() < 0.3:
        instance.rows += [(z[0] - z[1], 0), (z[1] + z[2] + z[3], 1)]
    if rng.random() < 0.6:
        instance.equations.append((x.sum(axis=0), 1))
    for _ in range(rng.integers(0, 3)):
        instance.rows.append((rng.normal(size=n) @ x, rng.uniform(-0.8, 0.5)))
    if risk:
        limit = rng.uniform(0.6, 1.3) * instance.data @ instance.data
        instance.balls.append((fit, instance.data, 0.1 * rng.normal(size=n) @ x, limit))
        instance.fit, instance.data = fit[:0], instance.data[:0]
    return instance


def integer_least_squares(seed, n=5, width=np.inf):
    """A model, and its optimum over a box that holds the ellipsoid of a known point."""
    rng = np.random.default_rng(seed)
    square = np.linalg.qr(rng.normal(size=(n, n)))[0] * rng.uniform(0.5, 2, n)
    skew = np.eye(n) + np.triu(rng.integers(-3, 4, (n, n)), 1) * np.isinf(width)
    centre = rng.uniform(-1, 1, n) * min(1.1 * width, 50)
    # The skew is unimodular, so it leaves the optimum's value as it is.
    fit, data = square.T @ skew, square.T @ centre
    first = np.clip(np.round(centre), -width, width)
    radii = (
        np.linalg.norm((first - centre) @ square)
        * np.linalg.inv(square @ square.T).diagonal() ** 0.5
    )
    ends = np.clip([np.floor(centre - radii), np.ceil(centre + radii)], -width, width)
    points = np.stack(np.meshgrid(*(np.arange(a, b + 1) for a, b in ends.T)), -1).reshape(-1, n)
    model = distbb.Model.from_arrays(
        2 * fit.T @ fit, -2 * data @ fit, lb=-width, ub=width, integer=True, constant=data @ data
    )
    return model, (((points - centre) @ square) ** 2).sum(axis=1).min()


def hard_rounding(n=11):
    """A model of some hundred nodes, and its optimum. Many fractional points fit exactly."""
    rng, model = np.random.default_rng(0), distbb.Model()
    fit, x = rng.normal(size=(5, n)), model.add_vars(n, lb=0, ub=2, integer=True)
    data = fit @ rng.uniform(0.7, 1.3, n)
    model.add(x.sum() == n)
    model.minimize(((fit @ x - data) ** 2).sum())
    points = np.indices([3] * n).reshape(n, -1).T
    return model, ((points[points.sum(axis=1) == n] @ fit.T - data) ** 2).sum(axis=1).min()


def hard_subset(n=18, k=4):
    """Likewise, with on/off variables. The data are mere noise."""
    rng, model = np.random.default_rng(0), distbb.Model()
    fit, data = rng.normal(size=(n + 2, n)), rng.normal(size=n + 2)
    x, z = model.add_vars(n, lb=-9, ub=9), model.add_vars(n, binary=True)
    model.add([x <= 9 * z, x >= -9 * z, z.sum() <= k])
    model.minimize(((fit @ x - data) ** 2).sum())
    subsets = map(list, itertools.combinations(range(n), k))
    return model, min(np.linalg.lstsq(fit[:, subset], data)[1][0] for subset in subsets)

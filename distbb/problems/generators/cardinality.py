"""Random convex QPs in which at most k variables are nonzero, written with binaries and big M."""

import numpy as np
from scipy import sparse

from cutpool.arrays import Floats
from distbb.errors import InputError
from distbb.program import Program
from distbb.program.matrices import build_from_arrays

_LARGEST = 3_000  # the matrix is dense
_SAMPLES = 3  # for each variable
_FACTORS = 5


def portfolio(
    n: int = 50,
    k: int = 8,
    buy_in: float = 0.03,
    cap: float = 0.3,
    least_return: float = 0.11,
    *,
    seed: int = 0,
) -> Program:
    """Least variance from at most k of n assets, each held between `buy_in` and `cap`.

    The covariance is that of 3n samples of a five-factor model, in percent. Mean returns are
    uniform from 0.02 to 0.15.
    """
    _require_sizes(n, k)
    if not 0 <= buy_in <= cap <= 1:
        raise InputError(f"0 <= buy_in <= cap <= 1 must hold, and they are {buy_in} and {cap}")
    if not np.isfinite(least_return):
        raise InputError(f"least_return must be finite, not {least_return}")
    rng, samples = np.random.default_rng(seed), _SAMPLES * n
    loadings = 8 * rng.standard_normal((_FACTORS, n))
    loadings[0] += 12  # the market moves every asset
    returns = rng.standard_normal((samples, _FACTORS)) @ loadings
    returns += rng.uniform(10, 30, n) * rng.standard_normal((samples, n))
    returns -= returns.mean(axis=0)
    means, none = rng.uniform(0.02, 0.15, n), np.zeros(n)
    links, limits = _links(n, k, buy_in, cap)
    return build_from_arrays(
        _padded(2 * returns.T @ returns / (samples - 1)),
        lb=0,
        ub=np.repeat([cap, 1], n),
        binary=np.arange(2 * n) >= n,
        A_ub=sparse.vstack([links, np.append(-means, none)[None]]),
        b_ub=np.append(limits, -least_return),
        A_eq=np.append(np.ones(n), none),
        b_eq=1,
        names=_names("weight", "held", n),
    ).build()


def best_subset(
    n: int = 50,
    k: int = 8,
    correlation: float = 0.6,
    noise: float = 3.0,
    big_m: float = 5.0,
    *,
    seed: int = 0,
) -> Program:
    """Least squares on at most k of n columns, with coefficients up to `big_m` in size.

    There are 3n samples, and columns i and j have the correlation `correlation`^|i - j|. The
    response is made from k of them, plus normal noise with the deviation `noise`.
    """
    _require_sizes(n, k)
    if not -1 < correlation < 1:
        raise InputError(f"correlation must be between -1 and 1, not {correlation}")
    for name, value in (("noise", noise), ("big_m", big_m)):
        if not 0 <= value <= 1e9:
            raise InputError(f"{name} must be from 0 to 1e9, not {value}")
    rng, samples = np.random.default_rng(seed), _SAMPLES * n
    design = rng.standard_normal((samples, n))
    for j in range(1, n):  # an autoregression that keeps the variance at 1
        design[:, j] = correlation * design[:, j - 1] + np.sqrt(1 - correlation**2) * design[:, j]
    truth = np.zeros(n)
    truth[rng.permutation(n)[:k]] = rng.uniform(0.2, 1, k) * rng.choice([-1, 1], k)
    response = design @ truth + noise * rng.standard_normal(samples)
    links, limits = _links(n, k, -big_m, big_m)
    return build_from_arrays(
        _padded(2 * design.T @ design),
        np.append(-2 * response @ design, np.zeros(n)),
        lb=-big_m,
        ub=np.repeat([big_m, 1], n),
        binary=np.arange(2 * n) >= n,
        A_ub=links,
        b_ub=limits,
        constant=response @ response,
        names=_names("beta", "used", n),
    ).build()


def _require_sizes(n: int, k: int) -> None:
    if not 1 <= n <= _LARGEST:
        raise InputError(f"n must be from 1 to {_LARGEST:,}, not {n}")
    if not 1 <= k <= n:
        raise InputError(f"k must be from 1 to n = {n}, not {k}")


def _links(n: int, k: int, least: float, most: float) -> tuple[sparse.sparray, Floats]:
    """least z <= x <= most z and sum z <= k, as rows over (x, z) with upper sides."""
    one = sparse.eye_array(n)
    blocks = [[one, -most * one], [-one, least * one], [None, sparse.csr_array(np.ones((1, n)))]]
    return sparse.block_array(blocks), np.append(np.zeros(2 * n), k)


def _padded(hessian: Floats) -> Floats:
    return np.pad(hessian, (0, len(hessian)))


def _names(value: str, switch: str, n: int) -> list[str]:
    return [f"{stem}{j}" for stem in (value, switch) for j in range(1, n + 1)]

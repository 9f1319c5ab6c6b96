"""The least risky portfolio that earns a target return from at most a few assets."""

import numpy as np

import distbb

ASSETS, MOST_HELD, LEAST_SHARE, TARGET = 12, 3, 0.1, 8.0  # returns are in per cent

rng = np.random.default_rng(0)
expected = rng.uniform(2, 12, ASSETS)
exposure = rng.normal(0, 6, (ASSETS, 3))
covariance = exposure @ exposure.T + np.diag(rng.uniform(20, 100, ASSETS))

model = distbb.Model()
share = model.add_vars(ASSETS, lb=0, ub=1, name="share")
held = model.add_vars(ASSETS, binary=True, name="held")
model.add(share.sum() == 1, "budget")
model.add(expected @ share >= TARGET, "target")
model.add(share <= held, "only_if_held")
model.add(share >= LEAST_SHARE * held, "buy_in")
model.add(held.sum() <= MOST_HELD, "few")
model.minimize(share @ covariance @ share)

result = distbb.solve(model)
print(f"{result.status}: a standard deviation of {result.objective**0.5:.2f}%")
for asset in np.flatnonzero(held.value(result)):
    print(f"asset {asset}: {share[asset].value(result):.1%}")

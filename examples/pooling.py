"""Haverly's pooling problem, whose local optima trap a local solver at a profit of 0 or 100.

Crudes A and B pass through one pool, and crude C bypasses it. The pool's sulphur content is
unknown, and multiplies the flows that leave it.
"""

import numpy as np

import distbb

POOLED_SULPHUR, POOLED_COST = np.array([3.0, 1.0]), np.array([6.0, 16.0])  # A and B
DIRECT_SULPHUR, DIRECT_COST = 2.0, 10.0  # C
PRICE, DEMAND, MOST_SULPHUR = np.array([9.0, 15.0]), np.array([100, 200]), np.array([2.5, 1.5])

model = distbb.Model()
into_pool = model.add_vars(2, lb=0, name="into_pool")
from_pool = model.add_vars(2, lb=0, name="from_pool")
direct = model.add_vars(2, lb=0, name="direct")
sulphur = model.add_var(lb=POOLED_SULPHUR.min(), ub=POOLED_SULPHUR.max(), name="sulphur")
sold = from_pool + direct

model.add(into_pool.sum() == from_pool.sum(), "balance")
model.add(POOLED_SULPHUR @ into_pool == sulphur * from_pool.sum(), "mixing")
model.add(sulphur * from_pool + DIRECT_SULPHUR * direct <= MOST_SULPHUR * sold, "quality")
model.add(sold <= DEMAND, "demand")
model.maximize(PRICE @ sold - POOLED_COST @ into_pool - DIRECT_COST * direct.sum())

result = distbb.solve(model)
print(result)
print("sold:", sold.value(result).round(3))

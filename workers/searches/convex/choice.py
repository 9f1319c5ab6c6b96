"""Which forms the convex search takes."""

from __future__ import annotations

from workers.convexity import recognise
from workers.form import StandardForm


def suits(form: StandardForm) -> bool:
    if not len(form.pairs) or form.integer.any() or form.sos:
        return False
    return recognise(form) is not None

"""The standard form that every built-in search works on, and feasibility in it."""

from workers.form.feasibility import excess, sos_violation
from workers.form.rows import entry_rows, row_maxima, row_sums
from workers.form.standard import Sos, StandardForm

__all__ = ["Sos", "StandardForm", "entry_rows", "excess", "row_maxima", "row_sums", "sos_violation"]

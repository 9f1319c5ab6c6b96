"""Cuts of the Boolean quadric polytope: they hold on any box, once mapped to it."""

"""Formulas, contrasts, units and permutations: what is compared, and against what chance."""

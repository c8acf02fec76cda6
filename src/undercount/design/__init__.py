"""Formulas, contrasts, units and permutations: what is compared, and its null distribution."""

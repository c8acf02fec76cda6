"""The compiled loops of the factor model."""

"""kind = "guide": the waves of a 2D cross-section, against frequency."""

"""Counted error rates, and the gains that follow from curves."""

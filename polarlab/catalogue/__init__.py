"""The ready-made codes' recipes, and their standing against others. Their files are in `codes/catalogue`."""

from polarlab.codes.names import catalogue

__all__ = ["catalogue"]

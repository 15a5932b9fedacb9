"""Compiled building blocks that several packages share: vectors, packed bits and the decoding tree."""

"""Design by decoding: the choice for a list size, and refinement."""

"""Error rates too low to count. docs/methods/estimates.md has the method."""

"""Error rates too low to count. docs/estimates.md has the method."""

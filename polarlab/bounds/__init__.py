"""List-size bounds, weight spectra, error bounds and finite-length limits."""

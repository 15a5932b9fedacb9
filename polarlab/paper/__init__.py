"""The paper's experiments: their settings, their data, their figures and the checks on them."""

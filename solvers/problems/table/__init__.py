"""A table of measurements as a problem: a design gets the outputs of the nearest row."""

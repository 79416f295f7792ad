"""Criteria for the next point, and their maximisers."""

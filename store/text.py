"""Wording that messages share."""

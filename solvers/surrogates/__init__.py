"""Cheap models of expensive outputs."""

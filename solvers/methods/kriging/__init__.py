"""Solvers that choose each point with Kriging models."""

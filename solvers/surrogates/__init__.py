"""Cheap models of expensive outputs."""

from optarena.solvers.surrogates.kriging import Kriging

__all__ = ["Kriging"]

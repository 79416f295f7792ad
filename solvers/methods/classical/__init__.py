"""SciPy's optimisers, behind the referee."""

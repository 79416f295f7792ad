"""One file a solver. The registry finds every solver declared in this package."""

"""The default solver. `search.py` holds the loop; docs/solvers/auto.md explains the parts."""

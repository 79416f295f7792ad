"""The default solver. `search.py` holds the loop; docs/auto.md explains the parts."""

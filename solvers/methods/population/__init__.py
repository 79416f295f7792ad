"""Metaheuristics: each is a short update rule on the loop in `swarm.py`."""

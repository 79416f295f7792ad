"""Another tool's results: a (1+1) evolution strategy on g24, logged as a CSV file with its own column names."""

import csv
import random
from pathlib import Path

BOUNDS = [(0, 3), (0, 4)]


def g24(a, b):
    c1 = -2 * a**4 + 8 * a**3 - 8 * a**2 + b - 2
    c2 = -4 * a**4 + 32 * a**3 - 88 * a**2 + 96 * a + b - 36
    return -a - b, c1, c2


with Path("results.csv").open("w", newline="") as file:
    log = csv.writer(file)
    log.writerow(["trial", "a", "b", "loss", "c1", "c2"])
    for trial in range(5):
        rng = random.Random(trial)
        point, best = [rng.uniform(*bounds) for bounds in BOUNDS], None
        for _ in range(60):
            loss, c1, c2 = g24(*point)
            log.writerow([trial, *point, loss, c1, c2])
            rank = (max(c1, c2, 0), loss)
            if best is None or rank < best:
                parent, best = point, rank
            point = [min(max(rng.gauss(x, 0.4), low), high) for x, (low, high) in zip(parent, BOUNDS, strict=True)]

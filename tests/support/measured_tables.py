"""Small tables of measurements, with their problem files."""

import numpy as np
import pandas as pd
import tomli_w

from optarena.solvers import get_problem

SQUARE = {"a": [0, 1], "b": [0, 1]}


def write_table(folder, sheet, **keys):
    """Write `sheet`, a text or a DataFrame, and a problem that maximises its `y`. Give the problem's file."""
    text = sheet if isinstance(sheet, str) else sheet.to_csv(index=False)
    (folder / "measured.csv").write_text(text, "utf-8")
    document = {"table": "measured.csv", "maximize": "y", "variables": SQUARE} | keys
    (folder / "lab.toml").write_text(tomli_w.dumps(document), "utf-8")
    return folder / "lab.toml"


def table_problem(folder, sheet, **keys):
    return get_problem(write_table(folder, sheet, **keys))


def campaign(designs=40):
    """The first half of the designs is measured twice. The best lie where `cost` is above 3."""
    rng = np.random.default_rng(0)
    x = rng.random((designs, 2)).round(3)
    a, b = np.vstack([x, x[: designs // 2]]).T
    y = 90 * np.exp(-3 * ((a - 0.9) ** 2 + (b - 0.5) ** 2)) + rng.normal(0, 4, len(a))
    return pd.DataFrame({"a": a, "b": b, "y": y.round(1), "cost": (4 * a + b).round(2)})


def best_mean(sheet, limit=np.inf):
    means = sheet.groupby(["a", "b"]).mean()
    allowed = means.loc[means["cost"] <= limit, "y"]
    return allowed.max(), list(allowed.idxmax())

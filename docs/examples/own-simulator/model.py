"""A steel tube, clamped at one end and loaded at the other. Sizes are in mm, the load in N."""

import json
import math
import sys


def simulate(inputs):
    outer, inner, length = inputs["diameter"], inputs["diameter"] - 2 * inputs["wall"], 2000
    if inner <= 0:
        raise ValueError("the wall fills the tube")
    inertia = math.pi * (outer**4 - inner**4) / 64
    return {
        "mass": 7850e-9 * length * math.pi * (outer**2 - inner**2) / 4,
        "stress": inputs["load"] * length * outer / 2 / inertia,
        "sag": inputs["load"] * length**3 / (3 * 210e3 * inertia),
    }


if __name__ == "__main__":
    print(json.dumps(simulate(json.load(sys.stdin))))

"""The simulator of shell.toml: sizes in mm on standard input; stresses and pressures in MPa and the mass in kg out."""

import json
import sys

import numpy as np
from elements import Ring, Shell

BAYS = 12
LENGTH, RADII = 14_400.0, (4200.0, 3000.0)
DENSITY = 7850e-9
OVERALL_WAVES = range(2, 7)
LOCAL_WAVES = range(10, 14)  # at these sizes the plating buckles in 11 or 12 waves
RING_SIZES = ("web_height", "web_thickness", "flange_width", "flange_thickness")


def build(sizes):
    """Section 1 is the wide half, with the ring in the middle; section 2 is the narrow half."""
    sections = [1 + bay // (BAYS // 2) for bay in range(BAYS)]
    rings = [Ring(node, *(sizes[f"{name}_{sections[node - 1]}"] for name in RING_SIZES)) for node in range(1, BAYS)]
    plating = [sizes[f"plating_{section}"] for section in sections]
    return Shell(np.linspace(0, LENGTH, BAYS + 1), np.linspace(*RADII, BAYS + 1), plating, rings)


def analyse(inputs):
    shell, pressure = build(inputs), inputs["pressure"]
    membrane, bending = np.abs(shell.stresses([-1, 0, 1]))
    return {
        "overall_buckling": min(shell.buckling_pressure(n) for n in OVERALL_WAVES),
        "local_buckling": min(shell.buckling_pressure(n, rings_held=True) for n in LOCAL_WAVES),
        "hoop_stress": pressure * membrane[:, 1, 1].max(),
        "axial_stress": pressure * (membrane + bending)[:, [0, 2], 0].max(),
        "ring_stress": pressure * np.abs(shell.ring_stresses()).max(),
        "mass": DENSITY * shell.volume(),
    }


if __name__ == "__main__":
    print(json.dumps(analyse(json.load(sys.stdin))))

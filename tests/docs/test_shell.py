"""The shell example's finite elements, against closed-form results."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from optarena.solvers import get_problem

FOLDER = Path(__file__).parents[2] / "docs" / "examples" / "shell" / "problems"
Ring, Shell = map(runpy.run_path(str(FOLDER / "elements.py")).get, ("Ring", "Shell"))
E, NU, R, T = 210e3, 0.3, 1000.0, 5.0
RIGIDITY = E * T**3 / (12 * (1 - NU**2))
DECAY = (E * T / (4 * R**2 * RIGIDITY)) ** 0.25  # of bending along a cylinder


def cylinder(length, elements, rings=()):
    return Shell(np.linspace(0, length, elements + 1), [R] * (elements + 1), T, rings)


@pytest.mark.parametrize("taper", [0.0, 0.3])
def test_membrane_stresses_far_from_the_ends(taper):
    z = np.linspace(-1000, 1000, 12)
    membrane, _ = Shell(z, R + taper * z, T).stresses([0])
    assert membrane[5, 0] == pytest.approx(-R / T * np.hypot(1, taper) * np.array([0.5, 1]), rel=1e-4)


def test_one_ring_on_a_long_cylinder():
    """A line load P deflects the wall by P / (8 decay^3 rigidity), and bends it with the moment P / (4 decay)."""
    shell = cylinder(1600, 16, [Ring(8, 40, 5, 30, 6)])
    foot = R - T / 2
    ring_stiffness = E / R * (5 * np.log(foot / (foot - 40)) + 30 * np.log((foot - 40) / (foot - 46)))
    load = R**2 / (E * T) * (1 - NU / 2) / (1 / ring_stiffness + 1 / (8 * DECAY**3 * RIGIDITY))
    assert abs(shell.stresses([-1])[1][8, 0, 0]) == pytest.approx(6 * load / (4 * DECAY) / T**2, rel=0.005)
    assert shell.ring_stresses().min() == pytest.approx(-E * load / ring_stiffness / (foot - 46), rel=2e-3)


def von_mises(n, length):
    wave = (np.pi * R / length) ** 2
    return (E * T / R * (wave / (n**2 + wave)) ** 2 + RIGIDITY / R**3 * (n**2 + wave - 1) ** 2) / (n**2 - 1 + wave / 2)


@pytest.mark.parametrize("n", [8, 10, 12])
def test_a_plain_cylinder_buckles_at_von_mises_pressure(n):
    assert cylinder(1000, 6).buckling_pressure(n) == pytest.approx(von_mises(n, 1000), rel=0.005)


def test_a_long_tube_buckles_as_a_ring_under_following_pressure():
    assert cylinder(300 * R, 6).buckling_pressure(2) == pytest.approx(3 * RIGIDITY / R**3, rel=1e-3)


def test_the_plating_between_held_rings_buckles_as_a_short_cylinder():
    shell = cylinder(3000, 6, [Ring(node, 1e-3, 1e-3, 1e-3, 1e-3) for node in (2, 4)])
    assert shell.buckling_pressure(10, rings_held=True) == pytest.approx(von_mises(10, 1000), rel=0.01)


def test_a_stiffened_cylinder_buckles_near_bryants_pressure():
    """An approximation: von Mises' membrane term, plus the bending of a ring with its strip of plating."""
    spacing, bays, n, web = 100, 24, 4, (30, 4)
    shell = cylinder(spacing * bays, bays, [Ring(node, *web, 0, 0) for node in range(1, bays)])
    plate, area, arm = spacing * T, web[0] * web[1], (T + web[0]) / 2
    inertia = (plate * T**2 + area * web[0] ** 2) / 12 + plate * area / (plate + area) * arm**2
    wave = (np.pi * R / (spacing * bays)) ** 2
    membrane = E * T / R * (wave / (n**2 + wave)) ** 2 / (n**2 - 1 + wave / 2)
    assert shell.buckling_pressure(n) == pytest.approx(membrane + (n**2 - 1) * E * inertia / R**3 / spacing, rel=0.06)


@pytest.mark.parametrize(("n", "rigid"), [(0, 2), (1, 2), (2, 0)])
def test_a_cone_stores_no_energy_in_rigid_motions_and_only_in_those(n, rigid):
    shell = Shell([0, 300, 600], [1000, 850, 700], 30, [Ring(1, 40, 5, 30, 6)] if n else [])
    stiffness = shell.stiffness(n)
    scale = np.diag(stiffness) ** -0.5
    assert (np.linalg.eigvalsh(scale[:, None] * stiffness * scale) < 1e-10).sum() == rigid


def test_the_command_gives_the_mass_of_the_plating_and_the_rings():
    problem = get_problem(FOLDER / "shell.toml")
    f, g = problem.evaluate([300, 20, 200, 20] * 2 + [55, 55])
    foot = 3600 - 55 / 2
    volume = 2 * np.pi * (3600 * np.hypot(14_400, 1200) * 55 + 11 * (6000 * (foot - 150) + 4000 * (foot - 310)))
    assert f > 0 and (g[-1] + 1) * 165_000 == pytest.approx(7850e-9 * volume)

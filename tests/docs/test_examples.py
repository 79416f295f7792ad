"""The CalculiX bracket and the gerotor pump, each against a reference of another kind."""

import math
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq
from support.decks import NEEDS_CALCULIX

from optarena.solvers import get_problem

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
PUMP = runpy.run_path(str(EXAMPLES / "pump/problems/gerotor.py"))
LOAD, LENGTH = 2000, 500


def outputs(path, x):
    return next(get_problem(EXAMPLES / path).stream(np.array([x], float))).source.outputs


@NEEDS_CALCULIX
@pytest.mark.parametrize(
    ("root", "tip", "t", "material", "modulus", "nu"),
    [(60, 60, 4, 0, 210e3, 0.3), (100, 100, 6, 1, 70e3, 0.33), (120, 40, 8, 2, 114e3, 0.34)],
)
def test_the_bracket_agrees_with_beam_theory(root, tip, t, material, modulus, nu):
    found, shear_modulus = outputs("bracket/problems/bracket.toml", [root, tip, t, material]), modulus / (2 + 2 * nu)

    def depth(x):
        return root + (tip - root) * x / LENGTH

    def compliance(x):  # of a Timoshenko beam, by Castigliano's theorem
        return 12 * (LENGTH - x) ** 2 / (modulus * t * depth(x) ** 3) + 1.2 / (shear_modulus * t * depth(x))

    assert -found["deflection"] == pytest.approx(LOAD * quad(compliance, 0, LENGTH)[0], rel=0.015)
    bending = max(6 * LOAD * (LENGTH - x) / (t * depth(x) ** 2) for x in range(LENGTH))
    assert found["stress"] == pytest.approx(bending, rel=0.025)
    if root == tip:  # Prandtl's lateral buckling, with a correction for the warping that the wall prevents
        lateral, torsional = modulus * root * t**3 / 12, shear_modulus * root * t**3 / 3 * (1 - 0.63 * t / root)
        warping = math.sqrt(lateral * root**2 / 12 / torsional) / LENGTH
        critical = 4.013 * math.sqrt(lateral * torsional) / (LENGTH * (1 - warping)) ** 2
        assert found["buckling"] == pytest.approx(critical, rel=0.05)


def pump(*angles, **conditions):
    named = dict(zip(("alpha_1", "alpha_2", "beta_1", "beta_2"), angles, strict=True))
    return named | {"rpm": 3000, "delivery": 10} | conditions


def test_a_slow_pump_without_pressure_delivers_its_displacement():
    inputs = pump(25, 25, 15, 15, rpm=30, delivery=0)
    swept_oil = PUMP["density"](PUMP["INLET"]) * PUMP["SWEPT"]
    assert PUMP["cycle"](inputs)[1] == pytest.approx(swept_oil, rel=1e-3)


@pytest.mark.parametrize("angles", [(22, 22, 13.2, 13.2), (24, 26, 16, 15)])
def test_the_pump_agrees_with_scipys_integrator(angles):
    inputs, swept = pump(*angles), PUMP["DENSITY"] * PUMP["SWEPT"]
    ports, seconds = PUMP["ports"](inputs), 1 / 50 * 7 / 6 / 360

    def rates(angle, masses):
        wanted = masses[0] * swept / PUMP["volume"](angle)
        pressure = math.exp(brentq(lambda p: PUMP["density"](math.exp(p)) - wanted, 0, 25, xtol=1e-13))
        flows = [PUMP["inflow"](PUMP["area"](angle % 360, a, b), p, pressure) * seconds / swept for p, a, b in ports]
        return [sum(flows), -flows[1]]

    start = PUMP["density"](PUMP["INLET"]) * PUMP["volume"](45) / swept
    delivered = solve_ivp(rates, (45, 450), [start, 0], "Radau", rtol=1e-6, atol=1e-8, max_step=2).y[1, -1]
    efficiency = delivered - 4e-12 * 1e6 / (3.22e-3 / 60)
    assert outputs("pump/problems/pump.toml", angles)["efficiency"] == pytest.approx(efficiency, abs=1e-3)

"""A part of a number is not taken for it, and `check` tells of a nan that a pattern passed over."""

import re

import numpy as np
import pytest

from optarena.solvers.problems.simulator.outputs import read_outputs


def reader(folder, text, pattern, pick):
    (folder / "out").write_text(text, encoding="utf-8")
    return read_outputs({"outputs": {"s": {"pattern": pattern, "pick": pick}}})


def read(folder, text, pattern, pick="last"):
    return reader(folder, text, pattern, pick).read(folder, folder / "out", ["s"])


@pytest.mark.parametrize(
    ("pattern", "text", "whole"),
    [
        *((r"s = ([\d.]+)", f"s = {number}", number) for number in
          ("1.5E+03", "1.5e-3", "1.5D+03", "1.5d3", "15e3", "1.E3", "0.1234-101", "1.25+2", "1,234.5", "12,5",
           "1.234,5", "1'234.5", "1,234,567", "1,5E+03")),
        *((r"s = ([-+\d.eE]+)", f"s = {word}", word) for word in ("1.#QNAN", "1.#INF00", "-1.#IND00")),
        (r"s = ([\d.]+)", "s = 1.5E 03", "1.5E 03"),
        (r"s = ([\d.]+)", "s = 1.5E+03MPa.", "1.5E+03"),
        (r"s = ([\d.]+)", "s = 1.5E+032.5E+03", "1.5E+032.5"),
        (r"s = ([\d.]+).*MPa", "s = 1.5E+03 MPa", "1.5E+03"),
        (r"s = ([-+\d.eE]+)", "s = 1.5D+03", "1.5D+03"),
        (r"s = ([\d.]+)(E[-+]\d+)?", "s = 1.5E+03", "1.5E+03"),
        (r"s = (?P<s>\d+)(?:\.\d+)?", "s = 12.5", "12.5"),
        (r"s = (\d+)", "s = 12.5.", "12.5"),
        (r"s = (\d{2})", "s = 12.5", "12.5"),
        (r"s = (\d)", "s = 12", "12"),
        (r"s = (\d+\.\d\d)", "s = 1.2345E+03", "1.2345E+03"),
        (r"s = (\S+E[-+]\d\d)", "s = 1.5E+003", "1.5E+003"),
        (r"s = (\S+?)", "s = 1.5", "1.5"),
        (r"s.*([\d.]+)", "s = 12.5", "12.5"),
        (r"s.*(\d\.\d{3})", "s = 12.500", "12.500"),
        (r"(\d+) MPa", "12.5 MPa", "12.5"),
        (r"([-+\d.]+) MPa", "1.5E+03 MPa", "1.5E+03"),
        (r"([\d.]+) MPa", "s = 1,234.5 MPa", "1,234.5"),
        (r"([\d.]+) MPa", "s = -12.5 MPa", "-12.5"),
        (r"x-force\D*([\d.]+)", "x-force=-12.5", "-12.5"),
        (r"s.*?([\d.]+)", "s: −12.5", "−12.5"),
        (r"^a;(\d+)", "a;12,5;3", "12,5"),
        (r"^.{4}(.{6})", "s = 1.5000E+03", "1.5000E+03"),
        (r"^.{4}(.{9})", "s = 1.5000E+03", "1.5000E+03"),
        (r"^.{5}(.{6})", "s = -1.5000", "-1.5000"),
    ],
)  # fmt: skip
@pytest.mark.parametrize("pick", ["last", "min"])
def test_a_part_of_a_number_fails(tmp_path, pattern, text, whole, pick):
    values, error = read(tmp_path, f"log\n{text}\n", pattern, pick)
    assert values == {}
    assert f"is only a part of {whole}, on line 2" in error


@pytest.mark.parametrize(
    ("pattern", "text", "value"),
    [
        (r"^ -1.{10}(.{12}).{12}$", " -1       310-1.01078E-01-1.74549E+00", -0.101078),
        (r"^ -1.{10}(.{12})", " -1       3101.01078E-0011.74549E+000", 0.101078),
        (r"^(.{8})", "1000.125250.0000", 1000.125),
        (r"^........(........)", "       11.5000001234", 1.5),
        (r"^(.{8})", "       11.50E+00", 1),
        (r"^(.{8})", "1.50E+0012345678", 1.5),
        (r"^(.{8})", "1.500000E12", 1.5),
        (r"^ -(.{4})", " -1.25", 1.25),
        (r"^.{8}(\S+)", "       11.5", 1.5),
        (r"^(\d+\.\d{3})", "1000.125250.0000", 1000.125),
        (r"^(\S+?E[-+]\d\d)", "1.0E+00-2.0E+00", 1),
        (r"^(\S+?E[-+]\d\d)", "3.0E+002.0E+00", 3),
        (r"(-?\d\.\dE[-+]\d\d)$", "1.0E+00-2.0E+00", -2),
        (r"^.{2}(\d)", "10110", 1),
        (r"is ([\d.]+)", "It is 12.5.", 12.5),
        (r"is (\d+)", "It is 12. Next", 12),
        (r"is (\d+)", "It is 12, 5 more", 12),
        (r"is (\d+)", "It is 12.000", 12),
        *((r"s = ([\d.]+)", f"s = {text}", value) for text, value in
          [("5eV", 5), ("12.5mm", 12.5), ("2.5Energy", 2.5), ("5d3h", 5), ("10-20", 10), ("0.5-100", 0.5),
           ("1.5-2.5", 1.5), ("1.5+0.2", 1.5), ("1.5+-0.2", 1.5), ("1.5+2i", 1.5), ("3/4", 3), ("1,2,3", 1),
           ("7%", 7), ("0.25-500", 0.25)]),
        (r"([\d.]+) mm", "10-20.5 mm", 20.5),
        (r"(\d+)$", "case-3", 3),
        (r"(\d+)$", "No.5", 5),
        (r"(\d+)$", "steps....12", 12),
        (r"([\d.]+)$", "mass -----2.5", 2.5),
        (r"^([\d.]+)", "12,5", 12),
        (r"^([\d.]+)", "1,234.5,7", 1),
        (r"([\d.]+)$", "mass,1,234.5", 234.5),
        (r"([\d.]+)$", "2024-01-05 12:30,5", 5),
        (r"at (\d+),", "at 100,200", 100),
        (r",([\d.]+)$", "load case 1,250.5", 250.5),
        (r"on (\d+)", "on 2024-01-05", 2024),
        (r"on (\d+)", "on 05.01.2024", 5),
        (r"on (\d{4})", "on 20240105", 2024),
        (r"s =\s*-?([\d.]+)", "s = -12.5", 12.5),
        (r"s = (?:-|\+)?([\d.]+)", "s = -12.5", 12.5),
        (r"s = (\d+)\.\d+", "s = 12.5", 12),
        (r"s = ([\d.]+)(?=E\+03)", "s = 1.5E+03", 1.5),
        (r"E([-+]\d+)", "s = 1.5E-03", -3),
    ],
)  # fmt: skip
def test_a_cut_that_is_meant_keeps_its_value(tmp_path, pattern, text, value):
    assert read(tmp_path, text, pattern) == ({"s": value}, None)


def test_only_what_decides_the_value_must_be_whole(tmp_path):
    assert read(tmp_path, "s = 1e3\ns = 2", r"s = (\d+)") == ({"s": 2}, None)
    assert read(tmp_path, "s = -3\ns = 2", r"s\D+(\d+)", "max_abs") == ({"s": 3}, None)
    for pick in ("max", "max_abs", "all"):
        assert "only a part of 1e3" in read(tmp_path, "s = 1e3\ns = 2", r"s = (\d+)", pick)[1]


def test_a_careless_pattern_gives_what_python_reads_or_fails(tmp_path):
    random, failures = np.random.default_rng(4), 0
    groups = [r"[\d.]+", r"\d+", r"-?\d+\.\d+", r"[-\d.eE]+", r"[-+\d.]+", r"\d\.\d+", r"\S+", r"\w+", r"\d*\.?\d*"]
    for _ in range(1500):
        printed = format(
            random.normal() * 10.0 ** random.integers(-6, 7), random.choice([".3f", ".4E", "g", "", ",.2f"])
        )
        start, end = random.choice([r"s = ", r"s\D*", r"s.*", r"s.*?", ""]), random.choice(["", " N", r"\s", ".*N"])
        values, error = read(tmp_path, f"s = {printed} N\n", f"{start}({random.choice(groups)}){end}", "first")
        failures += bool(error)
        assert error or values == {"s": float(printed.replace(",", ""))}, (printed, start, end)
    assert 300 < failures < 1200


@pytest.mark.parametrize(
    ("pattern", "pick", "text", "line"),
    [
        *((r"Cd = (-?\d+\.\d+)", "last", f"Cd = 0.9\nCd = 0.02\nCd ={word}\nend", 3)
          for word in (" -nan", "       NaN", " +Infinity", " inf,", "********", " -1.#IND00", " -nan(ind)")),
        (r"Cd = ([\d.]+)", "last", "Cd = nan\nCd = 0.02\n", None),
        (r"Cd = ([\d.]+)", "last", "Cd = nan\nCd = 0.02\nCd = nan", 3),
        *((r"Cd = ([\d.]+)", pick, "Cd = nan\nCd = 0.02\n", 1) for pick in ("min", "max", "max_abs", "all", "first")),
        (r"Cd = (\S+)", "last", "Cd = 0.02\nCd = nan", None),  # the call fails by itself
        (r"Cd = ([\d.]+)", "last", "Cd = 0.02\nCl = nan\nCdp = nan\nCd = info", None),
        (r"step \d+: Cl = \S+ Cd = ([\d.]+)", "last", "step 9: Cl = -1.5 Cd = 0.02\nstep 10: Cl = nan Cd = nan", 2),
        (r"mode 1 f = ([\d.]+)", "last", "mode 1 f = 3.5\nmode 2 f = nan", None),
        (r"^ +\d+ +([\d.]+)", "last", "  9  0.5\n 10  NaN\n", 2),
        (r"^ +\d+ +([\d.]+)", "last", "  9  0.5\n *********\nstep 3 nan", None),
        (r"([\d.]+) MPa", "last", "at 3.5 MPa\nat nan mm\nat nan MPa", 3),
        (r"drag\n +([\d.]+)", "last", "drag\n 0.5\nlift\n nan\ndrag\n nan", 6),
        (r"^([\d.]+)$", "last", "0.5\n*********** done\nnan", 3),
    ],
)  # fmt: skip
def test_a_warning_of_a_line_with_the_same_label_and_no_number(tmp_path, pattern, pick, text, line):
    told = "\n".join(reader(tmp_path, text, pattern, pick).explain(tmp_path, tmp_path / "out"))
    assert re.findall(r"Warning: line (\d+) has the label of s", told) == ([str(line)] if line else [])

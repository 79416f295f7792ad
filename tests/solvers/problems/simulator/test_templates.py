import pickle

import numpy as np
import pytest

from optarena.solvers import InputError
from optarena.solvers.problems.formulas.reading import read_formulas
from optarena.solvers.problems.simulator.templates import read_templates

FORMULAS = read_formulas(
    {
        "minimize": "mass * margin",
        "variables": {
            "t": {"bounds": [0, 0.6], "step": 0.1},
            "n": {"bounds": [1, 9], "step": 1},
            "material": {"choices": {"steel": {"E": 210e3, "card": "S355"}, "alu": {"E": 70e3, "card": "6061"}}},
        },
        "parameters": {"cells": 40, "load": 2.0},
        "let": {"nodes": "2*cells + 1", "margin": "1 - stress"},
    },
    any_output=True,
)
POINT = np.array([0.1, 4, 1])


def filled(folder, content, source="deck.inp.tmpl"):
    (folder / source).parent.mkdir(exist_ok=True)
    (folder / source).write_bytes(content if isinstance(content, bytes) else content.encode())
    return pickle.loads(pickle.dumps(read_templates({"templates": [source]}, folder, FORMULAS))).filled(FORMULAS, POINT)


@pytest.mark.parametrize(
    ("template", "text"),
    [
        (
            "{{t}} {{ 3*t }} {{ n }} {{ cells }} {{ load }} {{ nodes }} {{ n/8 }} {{ n*load }}",
            "0.1 0.3 4 40 2.0 81 0.5 8.0",
        ),
        ("{{ material }} {{ material.card:>6 }} {{ material.E:.3e }}", "alu   6061 7.000e+04"),
        ("{{ t²:8.3f }}|{{ n:03d }}|{{ load:d }}|{{ cells:.3 }}|{{ round(10*t) }}", "   0.010|004|2|40.0|1"),
        ('{{ if(material == "alu", 2, 1) }} {{ π:.2f }}', "2 3.14"),
        ('{"a": {"b": {{ n }}}} {{{ n }}} {{ "{{" }}1}} $t {t} %s \\1', '{"a": {"b": 4}} {4} {{1}} $t {t} %s \\1'),
    ],
)
def test_fields(tmp_path, template, text):
    assert filled(tmp_path, template) == {"deck.inp": text.encode()}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_line_ends_and_the_encoding_are_kept(tmp_path, encoding):
    text = "** 5 µm, 3 €\r\n*SHELL\n%s\rend"
    found = filled(tmp_path, (text % "{{ t² }}").encode(encoding), "system/deck.TMPL")
    assert found == {"system/deck": (text % "0.01").encode(encoding)}


@pytest.mark.parametrize(("start", "encoding"), [("\ufeff", "utf-16-be"), ("$ 日本語、あ\n", "shift_jis")])
def test_other_bytes_are_kept(tmp_path, start, encoding):
    assert filled(tmp_path, (start + "{{ t }}").encode(encoding)) == {"deck.inp": (start + "0.1").encode(encoding)}


@pytest.mark.parametrize(
    ("field", "message"),
    [
        ("{{ 2*cels }}", "unknown name 'cels'. Did you mean 'cells'"),
        ("{{ material.nu }}", "unknown property of material 'nu'"),
        ("{{ E }}", r"unknown name 'E'. Known: .*material\.E"),
        ("{{ mass }}", "mass comes from the simulator"),
        ("{{ margin }}", "margin comes from the simulator"),
        ("{{ 2*material.card }}", "is a string"),
        ("{{ t:F8.3 }}", "'F8.3' is not a format"),
        ("{{ material:.3f }}", "is not a format"),
        ("{{ t }", "has no }} on its line"),
        ("{{ }}", "expected a number"),
        ("{{ sqrt(-t) }}", "is not finite for this design"),
        ("{{ t:d }}", "not a whole number"),
    ],
)
def test_a_fault_names_the_file_and_the_line(tmp_path, field, message):
    with pytest.raises(InputError, match=f"deck.inp.tmpl: line 3: .*{message}"):
        filled(tmp_path, f"one {{{{ t }}}}\r\ntwo\n{field}\n")


def test_the_revision_follows_the_content_and_a_missing_file_is_named(tmp_path):
    revisions = []
    for content in ("{{ t }}", "{{ t }}", "{{ t }} "):
        filled(tmp_path, content)
        revisions.append(read_templates({"templates": "deck.inp.tmpl"}, tmp_path, FORMULAS).revision())
    assert revisions[0] == revisions[1] != revisions[2]
    with pytest.raises(InputError, match=r"templates: gone\.tmpl: cannot be read"):
        read_templates({"templates": ["gone.tmpl"]}, tmp_path, FORMULAS)

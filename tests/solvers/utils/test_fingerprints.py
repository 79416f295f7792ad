import subprocess
import sys

import pytest

from optarena.solvers.utils.fingerprints import fingerprint

NOTEBOOK = """
import math, functools, numpy as np
from dataclasses import dataclass
from scipy.optimize import rosen
LIMIT, TABLE, NAMES = 1.0, np.arange(4), {"a", "b"}
@dataclass
class Beam:
    length: float = 2.0
    @property
    def area(self): return self.length * 3
    def __call__(self, x): return x * self.area
beam = Beam(5.0)
def helper(x, scale=7): return sum(scale * math.sin(v) for v in x) + len(NAMES)
def f(x): return helper(x) + LIMIT + TABLE[1] + beam(x[0]) + rosen(x) + np.sum(np.exp(x)) + twice(x[0])
twice = functools.partial(lambda a, b: a * b, 8)
"""


def of(source):
    exec(source, names := {"__name__": "__main__"})
    return fingerprint(names["f"])


def test_the_same_notebook_has_the_same_hash_in_another_process():
    script = f"{NOTEBOOK}\nfrom optarena.solvers.utils.fingerprints import fingerprint\nprint(*fingerprint(f))"
    printed = subprocess.run([sys.executable, "-P", "-c", script], capture_output=True, text=True).stdout
    assert printed.split() == [of(f"\n\n# a comment{NOTEBOOK}")[0], "None"]


@pytest.mark.parametrize(
    "edit",
    [
        "= 1.0,|= 1.5,",
        "arange(4)|arange(5)",
        '"b"|"c"',
        "* 3|* 4",
        "(5.0)|(6.0)",
        "=7|=9",
        "sin|cos",
        "b, 8|b, 9",
        "exp|log",
    ],
)
def test_any_edit_that_it_can_reach_changes_it(edit):
    assert of(NOTEBOOK.replace(*edit.split("|")))[0] != of(NOTEBOOK)[0]


ENUM = """
import enum
class Metal(enum.{base}):
    STEEL = 1
    ALLOY = 2
    def density(self): return 7850 * self.value
metal = Metal.STEEL
f = lambda x: x * metal.density()
"""
MADE_CLASS = """
names = {}
exec("class Beam:\\n    def area(self): return 3", names)
beam = names["Beam"]()
f = lambda x: beam.area()
"""
SETTER = """
class Beam:
    width = property(lambda self: self.w, lambda self, value: setattr(self, "w", 3 * value))
def f(x):
    (beam := Beam()).width = x
    return beam.width
"""
METACLASS = """
class Scaled(type):
    def __call__(cls, x): return 3 * x
class Beam(metaclass=Scaled): pass
f = lambda x: Beam(x)
"""


@pytest.mark.parametrize(
    ("source", "old", "new"),
    [
        ("import math\nf = eval('lambda x: sin(x) + 3', dict(vars(math)))", "3", "4"),
        ("import numpy as np\nf = eval('lambda x: sin(x)', vars(np))", "sin", "cos"),
        ("f = eval('lambda x: k * x', {'__builtins__': {'k': 3}})", "3", "4"),
        ("f = eval('lambda x: k * x', {'__builtins__': None, 'k': 3})", "3", "4"),
        *[(ENUM.format(base=base), "7850", "2700") for base in ("Enum", "IntEnum")],
        (ENUM.format(base="Enum"), "Metal.STEEL", "Metal.ALLOY"),
        (ENUM.format(base="Enum"), "STEEL = 1", "STEEL = 3"),
        *[(source, "3", "4") for source in (MADE_CLASS, SETTER, METACLASS)],
    ],
)
def test_it_sees_edits_in_made_code_enums_and_classes(source, old, new):
    assert of(source)[0] == of(source)[0] != of(source.replace(old, new))[0]


@pytest.mark.parametrize("source", [NOTEBOOK, ENUM.format(base="Enum"), MADE_CLASS, "load = 3\nf = lambda x: load * x"])
def test_plain_code_has_no_blind_spot(source):
    assert of(source)[1] is None


@pytest.mark.parametrize(
    ("source", "blind_spot"),
    [
        ("f = lambda x: float(open('limit').read())", "open"),
        ("import numpy as np\nf = lambda x: np.loadtxt('table')", ".loadtxt"),
        ("f = lambda x, library: library.load('table')", ".load"),
        ("from numpy import load as read\nf = lambda x: read('table')", "numpy.load"),
        ("import os\nf = lambda x: os.environ['MESH']", "os"),
        ("def f(x):\n    import subprocess", "subprocess"),
        ("from pathlib import Path\nfile = Path('a')\nf = lambda x: file.read_text()", "Path"),
        ("from pandas import read_csv\nf = lambda x: read_csv('a')", "read_csv"),
        ("get = {'a': 1}.get\nf = lambda x: get('a')", "method"),
        ("import numpy as np\nrng = np.random.default_rng(0)\nf = lambda x: rng.random()", "Generator"),
        ("import numpy as np\nf = np.frompyfunc(lambda x: x, 1, 1)", "ufunc"),
        ("f = lambda x: globals()['LIMIT']", "globals"),
    ],
)
def test_it_names_what_it_cannot_see(source, blind_spot):
    assert blind_spot in of(source)[1]

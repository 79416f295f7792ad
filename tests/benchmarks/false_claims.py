"""How often the tests and the verdict claim a difference between equal solvers.

python tests/benchmarks/false_claims.py [STUDIES] [unequal]

STUDIES are made for each setting, 25 by default. With `unequal`, each loses a random part of its seeds.
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.equal_solvers import ERRORS, claims, equal_runs, thinned_runs

from optarena.dashboard.figures.formats import formatted

DESIGNS = {
    "2 solvers, 1 problem": (2, 1, True),
    "2 solvers, 3 problems, other seeds": (2, 3, False),
    "5 solvers, 1 problem": (5, 1, True),
    "3 solvers, 12 problems": (3, 12, True),
}

rng, studies = np.random.default_rng(0), int(sys.argv[1]) if sys.argv[1:] else 25


def study(kind, seeds, design):
    runs = equal_runs(rng, kind, seeds, *DESIGNS[design])
    return thinned_runs(rng, runs) if "unequal" in sys.argv else runs


found = pd.DataFrame(
    {"errors": kind, "seeds": f"{seeds:3} seeds", "design": design} | claims(study(kind, seeds, design))
    for kind, seeds, design, _ in product(ERRORS, (3, 6, 10, 30, 100), DESIGNS, range(studies))
)
tests = list(found)[3:]
for by in ("errors", "seeds", "design"):
    table = (100 * found.groupby(by)[tests].mean()).round(1).assign(studies=found.groupby(by).size())
    print(formatted(table.reset_index(), "markdown"), end="\n\n")
print(f"Of all {len(found):,} studies, in percent:", (100 * found[tests].mean()).round(1).to_dict())

"""Studies in the states that a comparison finds awkward."""

import numpy as np
from support.histories import ending, hitting, run, store

HOSTILE = ["<script>window.hacked=1</script>", "**b** [x](y) :red[z]", "50%_$a$ & #1 \\x %{x}", "=1+1"]
UNKNOWN = dict.fromkeys(("dimension", "n_constraints", "best_known", "feasible_samples", "samples"))


def _descent(seed, pace, length=40, floor=1.0):
    return floor + np.exp(-pace * np.arange(length)) * np.random.default_rng(seed).uniform(0.5, 2, length)


STATES = {
    "one run": lambda: [hitting("a", 5)],
    "one seed": lambda: [hitting("a", 5), hitting("b", 9)],
    "all ties": lambda: [
        hitting(solver, 7, problem, seed) for solver in "abc" for problem in "pq" for seed in range(6)
    ],
    "nothing feasible": lambda: [*ending("a", [None] * 3), *ending("b", [None] * 3)],
    "no evaluations": lambda: [run("a", [], state="failed", budget=9), run("b", [np.nan] * 3)],
    "unfinished": lambda: [
        *(run("a", _descent(seed, 0.2), seed=seed) for seed in range(3)),
        *(run("b", _descent(seed, 0.3, 5 + 9 * seed), seed=seed, state="cancelled", budget=40) for seed in range(3)),
        run("c", _descent(0, 0.1, 8), state="failed", budget=40),
        run("d", [], state="cancelled", budget=40),
        run("a", [], "q", state="skipped", budget=40),
        run("b", _descent(0, 0.2), "q"),
    ],
    "imported": lambda: [
        run(solver, _descent(seed, pace, 20 + 7 * seed, floor=-30.0), "maximised", seed + offset)
        for solver, pace, offset in (("a", 0.1, 0), ("b", 0.3, 10))
        for seed in range(4)
    ],
    "hostile": lambda: [
        run(solver, _descent(seed, 0.1 * (1 + number)), problem, seed)
        for number, solver in enumerate(HOSTILE)
        for problem in HOSTILE[:3]
        for seed in range(3)
    ],
}


def store_state(workspace, state, name=None):
    return store(workspace, STATES[state](), name or state, {"maximised": UNKNOWN | {"sign": -1.0}})

"""The settings of a comparison and its charts' switches, as flags. Like cli.py, this imports nothing heavy."""

from argparse import ArgumentParser, Namespace
from typing import Any


def error(word: str) -> float:
    return float(word[:-1]) / 100 if word.endswith("%") else float(word)


_SWITCH: dict[str, Any] = {"action": "store_true", "default": None}
_FLAGS: dict[str, dict[str, Any]] = {
    "solver": {"dest": "solvers", "action": "append", "metavar": "LABEL", "help": "only this one; repeat for more"},
    "problem": {"dest": "problems", "action": "append", "metavar": "LABEL", "help": "only this one; repeat for more"},
    "class": {"dest": "classes", "action": "append", "metavar": "NAME", "help": "only problems of this function class"},
    "dimension": {
        "dest": "dimensions",
        "action": "append",
        "type": int,
        "metavar": "D",
        "help": "only problems in D variables",
    },
    "target": {
        "type": error,
        "metavar": "ERROR",
        "help": "the error that counts as solved, as 0.01 or 1%% (the default)",
    },
    "errors": {"help": "relative, absolute, or auto (default): as each problem asks"},
    "resolution": {"type": error, "metavar": "ERROR", "help": "errors this close tie; default: 1e-5, or target / 10"},
    "cutoff": {"metavar": "COST", "help": "judge the runs at this cost, such as 40 or 10*d"},
    "tolerance": {"type": float, "help": "feasible means max g <= this; default: each run's own"},
    "ended-only": _SWITCH | {"help": "leave out unfinished runs"},
    "strict": _SWITCH | {"help": "in R(p,s), a missed target costs infinitely much"},
    "whole-runs": _SWITCH | {"help": "in R(p,s), use each run's whole cost and final value, as its paper does"},
    "reference": {"metavar": "LABEL", "help": "the solver to test the others against; default: the leader"},
    "test": {"help": "signed-rank (default), rank-sum or t"},
    "measure": {"help": "what is tested and ranked: error (default) or cost"},
    "axis": {"help": "of convergence: cost (default), nfe, ncc or iteration"},
    "group": {"help": "of groups: dimension (default), feasibility or class"},
    "seconds": {"type": float, "help": "of time: how long an evaluation takes; default 3600"},
    "parallel": {"type": int, "metavar": "K", "help": "of time: evaluations at once; default 1"},
    "beta": {
        "type": float,
        "action": "append",
        "help": "of R(p,s); default: 0.5. A table takes several, by default five",
    },
    "cell": {"help": "of paper: mean-std (default), median-iqr, successes or ert"},
}
_OFF: dict[str, Any] = {"action": "store_false", "default": None}
_CHART_FLAGS: dict[str, dict[str, Any]] = {
    "values": _OFF | {"dest": "error", "help": "draw the objective's values in place of errors"},
    "linear-y": _OFF | {"dest": "log", "help": "no log scale for errors and values"},
    "log-x": _SWITCH | {"help": "a log scale for the cost, in convergence"},
    "no-bands": _OFF | {"dest": "bands", "help": "no quartiles in convergence"},
    "single-seeds": _SWITCH | {"dest": "seeds", "help": "a line for each run in convergence"},
    "count": {"help": "what counts draws: cost (default), nfe, ncc, iterations or ert"},
    "on": {"metavar": "LABEL", "help": "the one problem for which R(p,s) is shown"},
}


def add_settings(parser: ArgumentParser, *, charts: bool = False) -> None:
    """Add the flags that `given_settings` reads."""
    group, flags = parser.add_argument_group("settings of the comparison"), _FLAGS | (_CHART_FLAGS if charts else {})
    parser.set_defaults(settings=[group.add_argument(f"--{name}", **flags[name]).dest for name in flags])


def given_settings(arguments: Namespace) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in arguments.settings if getattr(arguments, name) is not None}

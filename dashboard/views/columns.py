"""The heading of each column of the named tables, and how its numbers are written."""

from functools import partial

from optarena.dashboard.figures.estimates import signed_percent
from optarena.dashboard.figures.formats import Writer, duration, error, number, percent, ratio

_HEADINGS = {
    "std": "Standard deviation", "ert": "ERT", "beta": "β", "p_holm": "p (Holm)", "best_f": "Best feasible value",
    "kappa": "κ", "tau": "τ", "from_beta": "From β", "to_beta": "To β", "seconds_to_target": "Time to target",
    "seconds_to_end": "Time to end", "failures": "Failed evaluations", "feasible": "Feasible runs",
    "cost_to_target": "Evaluations to target", "cost_to_feasible": "Evaluations to feasible", "cost": "Evaluations",
    "reached": "Success", "solver_seconds": "Solver time (s)", "box_ratio": "Feasibility ratio",
    "points": "Points evaluated", "p_problems": "p over problems", "rival": "Against", "effect": "Share won",
    "difference": "Mean difference", "difference_low": "Difference, 95% from", "difference_high": "Difference, 95% to",
    "leads": "Most wins in resamples", "box_low": "From", "box_high": "To", "box_method": "Ratio by",
    "box_tolerance": "At tolerance",
}  # fmt: skip
_HEADINGS |= {name: name for name in ("nfe", "ncc", "f", "t", "l", "R", "p")}
_HEADINGS |= {
    f"{name}_{end}": words
    for name in ("effect", "R", "share")
    for end, words in (("low", "95% from"), ("high", "95% to"))
}
# Where a name means something else in one table. None hides the column.
_OWN_HEADINGS: dict[str, dict[str, str | None]] = {
    "leaderboard": {"error": "Final error", "share_low": "Share, 95% from", "share_high": "Share, 95% to"},
    "outcomes": {"run": None},
    "r-profile": {"wins": "Least R in resamples"},
    "r-wins": {"problems": "Problems won"},
    "what-if": {"before": "Median before", "after": "Median after", "median_change": "Change of median"},
}
_ORDERS = {  # of a table that shows only some of its columns
    "what-if": (
        "problem", "solver", "change", "before", "after", "median_change", "outcome",
        "difference", "difference_low", "difference_high", "seeds", "results_before", "results_after",
    )
}  # fmt: skip

_SHARES = ("share", "share_low", "share_high", "feasible_share", "leads")
_WRITERS: dict[str, Writer] = {
    **dict.fromkeys(_SHARES, percent),
    **dict.fromkeys(("box_ratio", "box_low", "box_high"), ratio),
    **dict.fromkeys(("median_change", "relative"), signed_percent),
    **dict.fromkeys(("effect", "effect_low", "effect_high"), lambda value: percent(value, 2 + (value == 1))),
    **dict.fromkeys(("seconds_to_target", "seconds_to_end"), duration),
    **dict.fromkeys(("p", "p_holm", "p_problems", "std", "solver_seconds"), partial(number, digits=3)),
    **dict.fromkeys(("difference", "difference_low", "difference_high"), partial(number, digits=3)),
    **dict.fromkeys(("ert", "mean_rank", "critical_difference", "from_beta", "to_beta"), partial(number, digits=4)),
    **dict.fromkeys(("R", "R_low", "R_high"), partial(number, digits=4)),
}
_OWN_WRITERS: dict[str, dict[str, Writer]] = {"r-profile": {"wins": percent}}
_ERRORS = ("error", "lower_error", "median_error", "upper_error")


def shown_columns(table: str, columns: list[str]) -> list[str]:
    return [name for name in _ORDERS.get(table, columns) if name in columns]


def headings_of(table: str, columns: list[str]) -> dict[str, str | None]:
    """Those that are not simply the column's name, capitalised."""
    if table == "paper":  # its columns are solvers' labels, which stay as they are
        return {name: name if place else "Problem" for place, name in enumerate(columns)}
    return {**_HEADINGS, **_OWN_HEADINGS.get(table, {})}


def writers_of(table: str, absolute: bool) -> dict[str, Writer]:
    """Errors are percentages unless they are `absolute`."""
    if table == "paper":
        return {}
    return {**_WRITERS, **dict.fromkeys(_ERRORS, partial(error, absolute=absolute)), **_OWN_WRITERS.get(table, {})}

"""Pieces of sentences."""

import pandas as pd

from optarena.dashboard.figures.formats import number, target_error
from optarena.store.measures.comparison import Comparison
from optarena.store.text import listed

EQUAL_WEIGHTS = "Some problems have more runs than others, but each has the same weight in shares and medians."


def scope(comparison: Comparison, *, target: bool = False) -> str:
    """What a downloaded figure must say of its data."""
    settings, outcomes = comparison.settings, comparison.outcomes
    parts = [listed(comparison.records.studies, 2)[:60], f"{span(comparison.seeds)} seeds"]
    if target:
        parts.append(f"target {target_error(settings.target, comparison.absolute)}")
    parts += [f"cut off at {settings.cutoff}" if settings.cutoff else f"budget {span(outcomes['budget'])}"]
    parts += [f"tolerance {span(outcomes['tolerance'])}"]
    if not outcomes["ended"].all():
        parts.append("unfinished")
    return " · ".join(parts).replace(" 1 seeds", " 1 seed")


def span(values: pd.Series) -> str:
    return number(values.min()) if values.min() == values.max() else f"{number(values.min())} to {number(values.max())}"


def p_value(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {number(p, 2)}"


def replicates_text(count: int, std: float, failures: int = 0) -> str:
    """Say what a design's value rests on, in words that follow the value."""
    basis = f"the mean of {count} replicates, with a standard deviation of {number(std, 3)}"
    return (basis if count > 1 else "a single result") + (f", beside {failures} that failed" if failures else "")

"""What was read from a problem's table, in words and as a ranking of its designs."""

import numpy as np
import pandas as pd

from optarena.solvers.analysis.design_check import value_text
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.table.measurements import Measurements, omissions
from optarena.store.replicates import Replicates
from optarena.store.text import plural

MOST_RANKED = 1000


def table_lines(problem: Problem, table: Measurements) -> list[str]:
    return [what_was_read(table), *omissions(table.left_out), best_design(problem, table)]


def what_was_read(table: Measurements) -> str:
    sizes, failed = np.diff(table.starts), int(np.count_nonzero(~table.values.ok))
    words = f"Read {plural(len(table.numbers), 'row')} of {table.place}: {plural(len(sizes), 'design')}"
    if replicated := int(np.count_nonzero(sizes > 1)):
        words += f", {replicated:,} with replicates"
    return f"{words}, {failed:,} failed." if failed else f"{words}."


def best_design(problem: Problem, table: Measurements) -> str:
    if table.summary.best_f is None:
        return "No design of the table is feasible, so it has no known optimum."
    best = table.values.best
    design = ", ".join(f"{name} = {value_text(v, 6)}" for name, v in problem.box.inputs(table.designs.x[best]).items())
    basis = "the mean of " if table.starts[best + 1] - table.starts[best] > 1 else ""
    return f"The best design gives {table.summary.best_f:.6g} ({basis}{table.place_of(best)}), at {design}."


def ranked_designs(problem: Problem, table: Measurements) -> pd.DataFrame:
    """List the best designs, with their mean outputs and the scatter of their replicates' objective."""
    values, order = table.values, table.values.ranking()[:MOST_RANKED]
    designs = pd.DataFrame([problem.box.inputs(x) for x in table.designs.x[order]])
    outputs = pd.DataFrame(table.means.y[order], columns=list(table.outputs))
    f = [table.rows.judged.f[table.rows_of(design)] for design in order]
    firsts = np.cumsum([0, *map(len, f[:-1])])
    replicates = Replicates(np.repeat(np.arange(len(f), dtype=float), list(map(len, f)))[:, None])
    # The blanks keep these headings apart from the user's names.
    leading = {
        "Objective ": problem.sign * values.f[order],
        "Standard deviation": replicates.deviations(np.concatenate(f))[firsts],
        "Outcome ": np.where(values.feasible, "feasible", np.where(values.ok, "infeasible", "failed"))[order],
    }
    if len(table.numbers) == len(table.designs):
        del leading["Standard deviation"]
    if values.feasible.all():
        del leading["Outcome "]
    places = pd.DataFrame({"In the sheet": [table.place_of(design) for design in order]})
    return pd.concat([pd.DataFrame(leading), designs, outputs, places], axis=1)

"""Writes problems.md from the catalogue: python docs/generate_problems.py"""

import textwrap
from pathlib import Path

import pandas as pd

from optarena.dashboard.figures.formats import formatted, number, percent
from optarena.solvers.analysis.problem_tables import STATUSES, catalogue_table
from optarena.solvers.problems.catalogue import get_problem, problem_ids, suites
from optarena.solvers.problems.feasibility import SAMPLES, Share

PAGE = Path(__file__).with_name("problems.md")
INTRODUCTION = f"""\
# The problem catalogue

<!-- Written by docs/generate_problems.py from solvers/problems/catalogue. Change those, and run it again. -->

A study names a problem by its id, and a suite as `suite:NAME`. Each problem is a [problem file](own-problem.md) that
can be copied and changed. All are minimised. The best known value is a numerical result with no constraint tolerance,
not a proof; where a paper's figure differs, the errata say why. The feasibility ratio is counted among {SAMPLES:,}
seeded uniform points within the bounds by `python docs/generate_problems.py`. Where none is feasible, the table gives
the end of Wilson's 95% interval."""


def page() -> str:
    statuses = pd.DataFrame(STATUSES.items(), columns=["Status", "Meaning"])
    members = [f"- `{name}`: {', '.join(ids)}" for name, ids in suites().items() if name != "all"]
    parts = [INTRODUCTION, formatted(statuses, "markdown"), "## Overview", _overview(), "## Suites"]
    parts += [
        "\n".join(map(_wrapped, members)),
        "`suite:all` is the 48 problems of the five papers. [Suites](suites.md) has COCO's.",
        "## Problems",
    ]
    return "\n\n".join(parts + [part for name in problem_ids() for part in _entry(name)]) + "\n"


def _overview() -> str:
    bound = f"below {percent(Share(0, SAMPLES).interval()[1], 2)}"
    lines = ["| Id | Variables | Constraints | Best known | Feasibility ratio | Status |", "|---|--:|--:|--:|--:|---|"]
    for row in catalogue_table(min_hits=0).itertuples():
        cells = [f"[{row.problem}](#{row.problem})", row.variables, row.constraints, number(row.best_known, 10)]
        cells += [percent(row.ratio) if row.ratio else bound, row.status]
        lines.append(f"| {' | '.join(map(str, cells))} |")
    return "\n".join(lines)


def _entry(name: str) -> list[str]:
    problem = get_problem(name)
    description = problem.description
    facts = [f"Source: {description.source}. [Formulas](../solvers/problems/catalogue/{name}.toml)."]
    if problem.best_x is not None:
        facts.append(f"Best known design, rounded: ({', '.join(number(value, 8) for value in problem.best_x)}).")
    if parameters := problem.parameters:
        facts.append(f"Parameters: {', '.join(f'`{key} = {value}`' for key, value in parameters.items())}.")
    facts += [f"**Erratum.** {_escaped(erratum)}" for erratum in description.errata]
    summary = f"**{problem.name}.** {_escaped(description.text)}"
    return [f"### {name}", _wrapped(summary), "\n".join(_wrapped(f"- {fact}") for fact in facts)]


def _escaped(text: str) -> str:
    return text.replace("*", r"\*")


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 120, subsequent_indent="  " * text.startswith("- "), break_on_hyphens=False)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")

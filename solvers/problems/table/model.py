"""The model of a table problem, and how a problem gets its rows."""

import json
from collections.abc import Callable, Generator
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from optarena.solvers.problems.model import EvaluationSource, Outputs
from optarena.solvers.problems.problem import Problem
from optarena.solvers.problems.simulator.model import Simulated, simulated
from optarena.solvers.problems.table.measurements import Measurements, measurements_of, row_names
from optarena.solvers.problems.table.nearest import Designs
from optarena.solvers.problems.table.settings import SheetFile, headers_of
from optarena.solvers.problems.table.summary import TABLE_FOUND
from optarena.solvers.utils.arrays import Array
from optarena.solvers.utils.validation import InputError, inside
from optarena.store.codes import Origin, ProblemKind

_CACHED_TABLES = 32
_NO_ROWS = "a stored study keeps no copy of its table; only the problem's own file can be evaluated"


@dataclass(frozen=True)
class TableModel(Simulated):
    """Formulas over the outputs of the nearest row. A copy for display has no `table`, and cannot be evaluated."""

    kind: ProblemKind = ProblemKind.TABLE
    table: Measurements | None = None
    noisy: bool = False
    seed: int | None = None  # of a run under noise; without one, replicates give their mean

    @property
    def designs(self) -> Designs | None:
        return self.table.designs if self.table else None

    @property
    def constraints_alone(self) -> Callable[[Array], Array] | None:
        return None  # the formulas alone would not allow for weighing

    def seeded(self, seed: int) -> "TableModel":
        return replace(self, seed=seed) if self.noisy else self

    def stream(self, x: Array) -> Generator[Outputs, None, None]:
        if self.table is None:
            raise InputError(_NO_ROWS)
        for point, design in zip(x, self.table.designs.nearest(np.nan_to_num(x)).tolist(), strict=True):
            if np.isnan(point).any():
                yield Outputs.failed(len(self.formulas.constraints), "A variable has no value.")
            else:
                yield self._outputs(self.table, design)

    def _outputs(self, table: Measurements, design: int) -> Outputs:
        results, at, rows = table.means, design, table.rows_of(design)
        if self.seed is not None:
            # Seeded by the design's values, as its place changes with the bounds that a sweep sets.
            rng = np.random.default_rng([self.seed, *table.designs.x[design].tobytes()])
            results, at = table.rows, rows.start + int(rng.integers(rows.stop - rows.start))
            rows = slice(at, at + 1)
        judged = results.judged
        named = {name: y for name, y in zip(table.outputs, results.y[at].tolist(), strict=True) if not np.isnan(y)}
        errors = {}
        if np.isnan(judged.f[at]):
            cause = "A formula is not finite" if named else "The experiment failed"
            errors[0] = judged.errors.get(at) or f"{cause} in {row_names(table.numbers[rows])} of {table.place}."
        source = EvaluationSource(Origin.TABLE, named or None)
        return Outputs(judged.f[[at]], judged.g[[at]], errors, source)


def table_of(problem: Problem) -> Measurements | None:
    """Give the rows of a table problem, where its sheet has been read."""
    return problem.model.table if isinstance(problem.model, TableModel) else None


def with_rows(problem: Problem, file: SheetFile) -> Problem:
    """Read a table problem's sheet. Its best design becomes the known optimum."""
    document = {key: value for key, value in problem.document.items() if key != TABLE_FOUND}
    with inside("table"):
        table = _measurements(_Keyed(json.dumps(document), problem), file)
    model, summary = TableModel(simulated(problem).formulas, (), None, table=table, noisy=problem.noisy), table.summary
    document[TABLE_FOUND] = summary.written()
    return replace(problem, function=model, document=document, best_known=summary.best_f, best_x=summary.best_x)


@dataclass(frozen=True)
class _Keyed:
    """A problem that a cache knows by its document."""

    text: str
    problem: Problem = field(compare=False)


@lru_cache(maxsize=_CACHED_TABLES)
def _measurements(keyed: _Keyed, file: SheetFile) -> Measurements:
    """Cached, as each run of a study and each visit to a page builds the problem again."""
    from optarena.solvers.problems.table.sheet import read_rows  # its reader is slow to import

    problem = keyed.problem
    headers, needed = headers_of(problem.document), simulated(problem).needed
    outputs = (*needed, *sorted(headers.keys() - {*needed, *problem.variables}))
    return measurements_of(problem, outputs, *read_rows(file, problem.box.variables, outputs, headers))

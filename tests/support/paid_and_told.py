"""A plain model of what a workspace should hold: the calls that were paid for, and the results that were told."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from support.shell_simulator import Call

LOST, PAID_TWICE, STORED_WRONG, REFUSED = "lost", "paid twice", "stored wrong", "refused"
_PRICES = {"steel": 1, "brass": 4, "tin": 20, "lead": 2}


class ViolationError(AssertionError):
    def __init__(self, kind, detail):
        super().__init__(f"{kind}: {detail}")
        self.kind = kind


def require(condition, kind, detail):
    if not condition:
        raise ViolationError(kind, detail)


class Files(NamedTuple):
    """All that the user edits. The simulated and the manual problem share their variables and formulas."""

    factor: int = 1
    offset: int = 0
    metals: tuple = ("steel", "brass")
    surcharge: int = 0
    limit: int = -5
    takes_log: bool = False
    limits_c: bool = False
    cases: tuple = ()  # of the simulated problem alone, as pairs of a name and a load

    @property
    def revision(self):
        return self.factor, self.offset

    def calls(self, x, metal):
        return [Call(*self.revision, x, metal, load=load) for _, load in self.cases or [(None, 0)]]

    def formulas(self):
        """These keys of a problem file."""
        a = "mean(a)" if self.cases else "a"
        choices = {metal: {"price": _PRICES[metal] + self.surcharge} for metal in self.metals}
        return {
            "variables": {"x": {"bounds": [0, 5], "step": 1}, "metal": {"choices": choices}},
            "parameters": {"limit": self.limit},
            "minimize": f"log({a} - 40) + metal.price" if self.takes_log else f"{a} + metal.price",
            "constraints": ["b <= limit", "c <= 12"] if self.limits_c else ["b <= limit"],
        } | ({"cases": {name: {"load": load} for name, load in self.cases}} if self.cases else {})

    def values(self, metal, results):
        """`[f, g1, ...]` from the outputs of each case, with NaN for what they do not give."""
        a, b, c = ([outputs.get(name, math.nan) for outputs in results] for name in "abc")
        a = sum(a) / len(a)
        if self.takes_log:
            a = math.log(a - 40) if a > 40 else math.nan
        values = [a + _PRICES[metal] + self.surcharge, *(each - self.limit for each in b)]
        return [*values, *(each - 12 for each in c)] if self.limits_c else values


@dataclass
class Study:
    """A simulated study has `settings`; a manual one has the outputs that were `told`, by design."""

    files: Files
    settings: dict | None = None
    told: dict | None = None
    failed: set = field(default_factory=set)  # the designs that were told as failed
    designs: list = field(default_factory=list)  # of its evaluations, as they were last seen
    is_imported: bool = False
    is_done: bool = True

    def calls(self):
        return [call for design in self.designs for call in self.files.calls(*design)]


class Model:
    def __init__(self):
        self.studies = {}
        self.paid = set()  # calls whose results the workspace must still have
        self.ever_made = set()

    def simulated(self):
        return {name: study for name, study in self.studies.items() if study.settings and not study.is_imported}

    def pay(self, calls, *, is_check=False, may_be_void=False):
        """A call `may_be_void` if a file was edited meanwhile. It then counts as paid once a study shows it."""
        for call in calls:
            if not call.failed:
                require(is_check or call not in self.paid, PAID_TWICE, call)
                self.ever_made.add(call)
                if not may_be_void:
                    self.paid.add(call)

    def purge(self):
        """Keep what studies use, and all of a revision on which a study is unfinished."""
        studies = self.simulated().values()
        used = {call for study in studies for call in study.calls()}
        busy = {study.files.revision for study in studies if not study.is_done}
        self.paid = {call for call in self.paid if call in used or (call.factor, call.offset) in busy}

    def compare(self, name, evaluations):
        """Check a study's table of evaluations, and note its designs."""
        study = self.studies[name]
        designs = [(int(x), study.files.metals[int(metal)]) for x, metal in evaluations["x"]]
        missing = set(study.designs if study.told is None else study.told) - set(designs)
        require(not missing, LOST, f"{name} lacks {missing}")
        require(len(set(designs)) == len(designs), STORED_WRONG, f"{name} repeats a design: {designs}")
        for design, row in zip(designs, evaluations.itertuples(), strict=True):
            if study.told is None:
                calls, cases = study.files.calls(*design), [f"{case}." for case, _ in study.files.cases]
                require(self.ever_made.issuperset(calls), STORED_WRONG, f"not all of {calls} were made")
                results = [call.outputs for call in calls]
            else:
                require(design in study.told, STORED_WRONG, f"nobody told {name} of {design}")
                results, cases = [study.told[design]], []
            outputs = {case + key: own[key] for case, own in zip(cases or [""], results, strict=True) for key in own}
            values = study.files.values(design[1], results)
            # A missing output is no failure, and leaves only what needs it unknown.
            fails = design in study.failed or (math.isnan(values[0]) and "a" in results[0])
            _compare_row(row, outputs, [math.nan] * len(values) if fails else values, fails, f"{name} at {design}")
        study.designs = designs
        if name in self.simulated():
            self.paid.update(study.calls())


def _compare_row(row, outputs, values, fails, place):
    require((row.status == "failed") == fails, STORED_WRONG, f"{place} has the status {row.status}")
    require(dict(row.outputs or {}) == outputs, STORED_WRONG, f"{place} has {row.outputs}, not {outputs}")
    stored = np.ma.filled(np.ma.asarray(row.g, dtype=float), np.nan) if np.ndim(row.g) else [np.nan] * len(values[1:])
    stored, expected = np.array([row.f, *stored], dtype=float), np.array(values, dtype=float)
    is_same = np.allclose(stored, expected, rtol=1e-12, equal_nan=True)
    require(is_same, STORED_WRONG, f"{place} has f and g {stored}, not {values}")
    if not fails:
        require(row.feasible == (expected[1:] <= 0).all(), STORED_WRONG, f"{place} has feasible = {row.feasible}")

"""A user who does things to a workspace in a seeded random order, while a model says what it should then hold."""

import io
import random
import time
from collections import Counter
from contextlib import redirect_stderr, redirect_stdout
from copy import deepcopy
from itertools import count, product

import tomli_w
from support.forked_workers import doomed_worker
from support.paid_and_told import LOST, PAID_TWICE, REFUSED, STORED_WRONG, Files, Model, Study, ViolationError, require
from support.shell_simulator import DENSITIES, ShellSimulator, edit_and_undo, write_if_changed
from support.simulators import eventually, is_running
from support.studies import queue

from optarena.dashboard.cli import main
from optarena.solvers import InputError, Optimizer
from optarena.solvers.execution.worker import work
from optarena.store import StoreError, Workspace

STEPS = 10
# The chance of each operation, among those that are possible.
WEIGHTS = {
    **{"run": 3, "raise": 3, "kill": 2, "edit": 4, "edit during a call": 1, "undo": 7, "check": 2, "purge": 2.5},
    **{"tell": 2, "correct": 4, "rename": 1.5, "export": 2, "import": 8, "delete": 1.5},
    **{"fill in": 8, "undo a save": 4, "add a choice": 3},
}
# Between them, a load case is added, dropped, renamed, moved and given another load.
_CASES = [
    (),
    (("low", 1), ("high", 2)),
    (("high", 2), ("top", 3), ("least", 1)),
    (("low", 1),),
    (("low", 1), ("high", 3)),
]


class Sequence:
    """It does `only` some operations, by default all. `operations` counts what was done, and `story` says it."""

    def __init__(self, folder, seed, only=tuple(WEIGHTS)):
        self._only = only
        self.operations, self.story = Counter(), []
        self._folder, self._random = folder, random.Random(seed)
        self._workspace, self._model = Workspace(folder / "workspace"), Model()
        self.simulator, self._calls_seen = ShellSimulator(folder / "project"), 0
        self._keys = {"parallel": self._random.choice([1, 2, 3]), "retries": 1}
        self._states_revision = self._random.random() < 0.3
        self._may_fail = True  # once, so that no evaluation runs out of retries
        self._files, self._undo_stack, self._bundles = Files(cases=self._random.choice(_CASES[:3])), [], []
        self._saves = []  # what had been told, and had failed, before each
        self._names = (f"study-{number}" for number in count(1))
        self._write(self._files)

    def play(self):
        """Raises ViolationError at the first difference from the model."""
        actions = {
            **{"run": self._run, "raise": self._raise, "kill": self._kill, "edit": self._edit, "undo": self._undo},
            **{"edit during a call": self._edit_during_a_call, "check": self._check, "purge": self._purge},
            **{"tell": self._tell, "correct": self._correct, "rename": self._rename, "delete": self._delete},
            **{"export": self._export, "import": self._import},
            **{"fill in": self._fill_in, "undo a save": self._undo_a_save, "add a choice": self._add_a_choice},
        }
        try:
            for _ in range(STEPS):
                possible = self._possible()
                [operation] = self._random.choices(possible, [WEIGHTS[name] for name in possible])
                self.operations[operation] += 1
                self.story.append(operation)
                actions[operation]()
            self.story.append("audit")
            self._audit()
        except (InputError, StoreError) as error:
            raise ViolationError(REFUSED, error) from error
        finally:
            self.simulator.release()

    def _possible(self):
        studies, simulated = self._model.studies, self._model.simulated()
        conditions = {"raise": simulated, "delete": simulated, "rename": studies, "export": studies, "edit": studies}
        conditions |= {"purge": self._model.paid, "import": self._bundles}
        manual = studies.get(self._manual())
        conditions |= {"correct": manual and manual.told, "fill in": self._gaps(), "undo a save": self._saves}
        conditions |= {"add a choice": manual and len(self._files.metals) < len(DENSITIES)}
        conditions |= {"undo": self._undo_stack and self._suits_told(self._undo_stack[-1])}
        conditions |= {"edit during a call": not self._states_revision}
        return [operation for operation in self._only if conditions.get(operation, True)]

    # Running

    def _run(self):
        self._finish(self._launch(*self._any_study()))

    def _raise(self):
        self._finish(self._launch(*self._raised_study()))

    def _kill(self):
        """Kill a worker while calls are held, or just after. The user then resumes at once, or does other things."""
        is_raised = self._model.simulated() and self._random.random() < 0.4
        name = self._launch(*(self._raised_study() if is_raised else self._any_study()))
        held, delay = self._calls_seen + self._random.randint(1, 3), self._random.uniform(0, 0.04)
        moment = self._random.choice(["held", "held and resumed", "released"])
        self._say(f"call {held} {moment}")
        self.simulator.hold_from(held)
        with doomed_worker(self._workspace) as worker:
            eventually(lambda: len(self.simulator.calls) >= held or not worker.is_alive())
            if moment == "released":
                self.simulator.release()
                time.sleep(delay)  # it only varies the moment of the kill
        if worker.exitcode < 0:
            self.operations["SIGKILL"] += 1
        if moment == "held and resumed":
            with doomed_worker(self._workspace) as successor:
                eventually(lambda: "running" in self._states() or not successor.is_alive())
                self.simulator.release()
                successor.join(60)
            self._finish(name)
            return
        self.simulator.release()
        eventually(lambda: not any(map(is_running, worker.orphans)))
        self._model.pay(self._new_calls())
        self._compare_unfinished()

    def _edit_during_a_call(self):
        name = self._launch(*self._any_study(), may_fail=False)
        self.simulator.set_hook(edit_and_undo(self._calls_seen + self._random.randint(1, 2), self._files.factor))
        work(self._workspace, "0")
        self.simulator.set_hook("")
        self._write(self._files)  # the call may have been ended before it undid its edit
        self._model.pay(self._new_calls(), may_be_void=True)
        run = self._compare_unfinished()[name]
        # Another call may have started or ended while the file was different.
        has_seen_edit = self._keys["parallel"] > 1 and run.state == "failed" and "changed" in run.reason
        require(run.state == "done" or has_seen_edit, REFUSED, f"{name} is {run.state}: {run.reason}")

    def _any_study(self):
        """A new study, or one that is there as it is. Their seeds and designs often coincide."""
        if (studies := self._model.simulated()) and self._random.random() < 0.5:
            name = self._random.choice(list(studies))
            return name, studies[name].settings
        solver = {"id": "random", "options": {"q": self._random.choice([1, 3])}}
        settings = {"solvers": [solver], "seeds": [self._random.randrange(2)], "budget": self._random.randint(2, 4)}
        return next(self._names), settings | {"asynchronous": self._random.random() < 0.25}

    def _raised_study(self):
        name, study = self._random.choice(list(self._model.simulated().items()))
        return name, study.settings | {"budget": min(study.settings["budget"] + self._random.randint(1, 2), 8)}

    def _launch(self, name, settings, may_fail=True):
        self._say(f"{name} {settings}")
        earlier, study = self._model.studies.get(name), Study(self._files, settings, is_done=False)
        if earlier and earlier.files == self._files and not settings["asynchronous"]:
            study.designs = earlier.designs
        self._model.studies[name] = study
        if may_fail and self._may_fail and self._random.random() < 0.2:
            self._may_fail, failing = False, self._calls_seen + self._random.randint(1, 2)
            self._say(f"call {failing} fails")
            self.simulator.set_hook(f"[ $n != {failing} ] || code=1")
        queue(self._workspace, self.simulator.folder, name=name, problems=["part.toml"], **settings)
        return name

    def _finish(self, name):
        work(self._workspace, "0")
        self._model.pay(self._new_calls())
        run, study = self._compare_unfinished()[name], self._model.studies[name]
        require(run.state == "done", REFUSED, f"{name} is {run.state}: {run.reason}")
        require(len(study.designs) == study.settings["budget"], LOST, f"{name} ended with {study.designs}")

    def _check(self):
        """Often at a design that was paid for, and sometimes while the simulator is down."""
        paid = [call for call in sorted(self._model.paid) if call[:2] == self._files.revision]
        designs = [(call.x, call.metal) for call in paid if call.metal in self._files.metals]
        x, metal = self._random.choice(designs if designs and self._random.random() < 0.5 else self._all_designs())
        fails = self._random.random() < 0.25
        self._say(f"{x} {metal}, {'failing' if fails else 'working'}")
        self.simulator.set_hook("code=1" if fails else "")
        self._command("check", self.simulator.path, "--at", f"x={x}", f"metal={metal}", status=int(fails))
        self.simulator.set_hook("")
        calls, wanted = self._new_calls(), {call._replace(failed=fails) for call in self._files.calls(x, metal)}
        require(set(calls) == wanted, STORED_WRONG, f"check made the calls {calls}")
        require(fails or len(calls) == len(wanted), PAID_TWICE, wanted)
        self._model.pay(calls, is_check=True)

    # Editing

    def _edit(self):
        files, unused = self._files, [metal for metal in DENSITIES if metal not in self._files.metals]
        edits = [
            {"factor": files.factor % 3 + 1},
            {"offset": 1 - files.offset},
            {"metals": (*unused[:1], *files.metals)},
            {"metals": files.metals[::-1]},
            {"surcharge": files.surcharge + 10},
            {"limit": files.limit - 1},
            {"takes_log": not files.takes_log},
            {"limits_c": not files.limits_c},
            *({"cases": cases} for cases in _CASES if cases != files.cases),
        ]
        edit = self._random.choice([edit for edit in edits if self._suits_told(files._replace(**edit))])
        self._say(edit)
        self._undo_stack.append(files)
        self._change_to(files._replace(**edit))

    def _add_a_choice(self):
        """Anywhere in the list, and with a result for it."""
        metals = list(self._files.metals)
        new = self._random.choice([metal for metal in DENSITIES if metal not in metals])
        metals.insert(self._random.randint(0, len(metals)), new)
        self._say(metals)
        self._undo_stack.append(self._files)
        self._change_to(self._files._replace(metals=tuple(metals)))
        self._tell(metal=new)

    def _undo(self):
        self._change_to(self._undo_stack.pop())

    def _suits_told(self, files):
        """Whether a manual study must accept these files: they keep its choices, and need no output that none has."""
        if not (name := self._manual()):
            return True
        study = self._model.studies[name]
        has_c = any("c" in outputs for outputs in study.told.values())
        return set(files.metals) >= set(study.files.metals) and (has_c or not files.limits_c)

    def _change_to(self, files):
        self._write(files)
        if name := self._manual():
            self._model.studies[name].files = files
            self._optimizer(name)
            self._compare(name)

    def _write(self, files):
        self._files, revision = files, {"revision": files.factor} if self._states_revision else {}
        self.simulator.write(*files.revision, **files.formulas(), **self._keys, **revision)
        write_if_changed(
            self._folder / "lab.toml", tomli_w.dumps({"manual": True, **files._replace(cases=()).formulas()})
        )

    # Telling

    def _tell(self, metal=None):
        """Two results, from Python or as a sheet. One of them may lack an output or, from Python, be a failure."""
        name = self._manual() or next(self._names)
        told = self._model.studies.setdefault(name, Study(self._files, told={})).told
        untold = [design for design in self._all_designs() if design not in told and metal in (None, design[1])]
        has_c = self._files.limits_c or self._random.random() < 0.5
        results = {design: self._measure(has_c) for design in self._random.sample(untold, min(len(untold), 2))}
        optimizer, way = self._optimizer(name), self._random.choice(["sheet", "sheet", "python", "python", "failure"])
        for design in list(results)[:1]:
            if way == "failure" or self._random.random() < 0.6:
                del results[design][self._random.choice("ab")]
                self.operations["partial result"] += way != "failure"
        self._say(f"{way} {results}")
        if results and way == "sheet":
            self._tell_a_sheet(name, results)
        elif results:
            designs = [{"x": x, "metal": metal} for x, metal in results]
            f = [None] * len(results) if way == "failure" else ...
            optimizer.tell(designs, f, outputs=list(results.values()))
        self._record(name, results, failed=list(results)[:1] if way == "failure" else [])

    def _fill_in(self):
        """One output that a result lacks, alone or in a sheet that has the others again."""
        name, (design, output) = self._manual(), self._random.choice(self._gaps())
        known, late = self._model.studies[name].told[design], {output: self._measure(True)[output]}
        way = self._random.choice(["sheet", "whole sheet", "python"])
        self._say(f"{way} {design} {late}")
        if way == "python":
            self._optimizer(name).tell({"x": design[0], "metal": design[1]}, outputs=late)
        else:
            self._tell_a_sheet(name, {design: known | late if way == "whole sheet" else late})
        self._record(name, {design: known | late})

    def _correct(self):
        told = self._model.studies[name := self._manual()].told
        x, metal = design = self._random.choice(list(told))
        outputs = self._measure(has_c=self._files.limits_c or "c" in told[design])
        self._say(f"{design} to {outputs}")
        Optimizer(workspace=self._workspace, name=name).tell({"x": x, "metal": metal}, outputs=outputs, correct=True)
        self._record(name, {design: outputs})

    def _undo_a_save(self):
        study = self._model.studies[name := self._manual()]
        self._command("undo", name)
        study.told, study.failed = self._saves.pop()
        self._compare(name)

    def _record(self, name, results, failed=()):
        study = self._model.studies[name]
        now = study.told | results, study.failed - results.keys() | set(failed)
        if now != (study.told, study.failed):
            self._saves.append((study.told, study.failed))
        study.told, study.failed = now
        self._compare(name)

    def _gaps(self):
        """Each design that did not fail with an output that it lacks, and that the formulas need."""
        study, needed = self._model.studies.get(self._manual()), "abc" if self._files.limits_c else "ab"
        designs = [design for design in study.told if design not in study.failed] if study else []
        return [(design, output) for design in designs for output in needed if output not in study.told[design]]

    def _tell_a_sheet(self, name, results):
        names = [output for output in "abc" if any(output in outputs for outputs in results.values())]
        rows = [["x", "metal", *names], *([*d, *(o.get(n, "") for n in names)] for d, o in results.items())]
        (sheet := self._folder / "sheet.csv").write_text("".join(f"{','.join(map(str, row))}\n" for row in rows))
        self._command("tell", name, sheet, *(f"--column={output}=" for output in "ab" if output not in names))

    def _measure(self, has_c):
        outputs = {"a": self._random.randint(20, 80), "b": self._random.randint(-9, 0)}
        return outputs | {"c": self._random.randint(8, 16)} if has_c else outputs

    def _manual(self):
        """The name of the manual study, if there is one."""
        studies = self._model.studies.items()
        return next((name for name, study in studies if study.told is not None and not study.is_imported), None)

    def _optimizer(self, name):
        return Optimizer(self._folder / "lab.toml", "random", workspace=self._workspace, name=name)

    # Housekeeping

    def _purge(self):
        self._command("purge", "--yes")
        self._model.purge()

    def _rename(self):
        name, new_name = self._random.choice(list(self._model.studies)), next(self._names)
        self._say(f"{name} to {new_name}")
        self._workspace.rename(name, new_name)
        self._model.studies[new_name] = self._model.studies.pop(name)

    def _delete(self):
        name = self._random.choice([name for name in self._model.studies if name != self._manual()])
        self._say(name)
        self._command("delete", name, "--yes")
        del self._model.studies[name]

    def _export(self):
        name = self._random.choice(list(self._model.studies))
        self._say(name)
        self._command("export", name, "-o", bundle := self._folder / f"{len(self.story)}.zip")
        self._bundles.append((bundle, deepcopy(self._model.studies[name])))

    def _import(self):
        (bundle, study), name = self._bundles.pop(self._random.randrange(len(self._bundles))), next(self._names)
        self._say(f"the bundle of step {bundle.stem} as {name}")
        self._command("import", bundle, "--name", name)
        study.is_imported = True
        self._model.studies[name] = study
        self._compare(name)

    # Comparing with the model

    def _audit(self):
        """Every study is as it was, and a new run on each revision and load finds all that was paid for there."""
        stored = set(self._workspace.studies()["study"])
        require(stored == self._model.studies.keys(), LOST, f"the studies are {stored}")
        for name in self._model.studies:
            self._compare(name)
        for factor, offset, load in sorted({(*call[:2], call.load) for call in self._model.paid}):
            cases = (("only", load),) if load else ()
            self._write(Files(factor, offset, metals=("tin", "steel", "lead", "brass"), cases=cases))
            calls = [call for call in sorted(self._model.paid) if (*call[:2], call.load) == (factor, offset, load)]
            design = {"points": [[call.x, call.metal] for call in calls]}
            settings = {"solvers": ["random"], "seeds": 1, "budget": len(calls), "design": design}
            self._finish(self._launch(next(self._names), settings, may_fail=False))

    def _compare_unfinished(self):
        """Compare each study that a worker may have touched, and give the runs by study."""
        runs = {}
        for name, study in self._model.simulated().items():
            if not study.is_done:
                [runs[name]] = self._workspace.table(name, "runs").itertuples()
                study.is_done = runs[name].state == "done"
                self._compare(name)
        return runs

    def _compare(self, name):
        self._model.compare(name, self._workspace.table(name, "evaluations"))

    def _states(self):
        studies = [name for name, study in self._model.simulated().items() if not study.is_done]
        return {self._workspace.table(name, "runs")["state"][0] for name in studies}

    def _new_calls(self):
        calls = self.simulator.calls[self._calls_seen :]
        self._calls_seen += len(calls)
        return calls

    def _all_designs(self):
        return list(product(range(6), self._files.metals))

    def _command(self, *words, status=0):
        with redirect_stdout(io.StringIO()), redirect_stderr(errors := io.StringIO()):
            found = main([*map(str, words), "--workspace", str(self._workspace.folder)])
        require(found == status, REFUSED, f"optarena {words[0]} exited with {found}: {errors.getvalue()}")

    def _say(self, detail):
        self.story[-1] += f"; {detail}"

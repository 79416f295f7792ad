"""What no study uses: runs that changed studies left behind, and the simulator calls of deleted ones."""

import json
import shutil
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from duckdb import DuckDBPyConnection

from optarena.solvers.stored.problem_rows import problem_key
from optarena.store import StoreError, Workspace
from optarena.store.db.call_files import CallFiles, read_call
from optarena.store.db.calls import Call
from optarena.store.db.found_counts import remove_counts
from optarena.store.queries import housekeeping as queries
from optarena.store.queries.housekeeping import RunUse

OTHER_RUNS, TOLD_RUNS = "runs", "told"
_WITHOUT_SIMULATOR = {
    OTHER_RUNS: "Runs that changed studies left behind",
    TOLD_RUNS: "Runs with told results, which cannot be computed again",
}


@dataclass
class Unused:
    """The unused runs and calls of one simulator, whose revision is the `id`; or the unused runs on no simulator."""

    id: str
    what: str = ""
    run_ids: list[str] = field(default_factory=list)
    spare_calls: list[Call] = field(default_factory=list)
    paths: list[Path] = field(default_factory=list)
    bytes: int = 0  # of its files

    @property
    def runs(self) -> int:
        return len(self.run_ids)

    @property
    def calls(self) -> int:
        return len(self.spare_calls)

    @property
    def seconds(self) -> float:
        """What the calls took."""
        return sum(call.seconds or 0.0 for call in self.spare_calls)


def find_unused(workspace: Workspace) -> list[Unused]:
    """List what can be purged. Nothing of a simulator can while a study has an unfinished run on it."""
    with workspace.connect() as connection:
        items = _find(workspace, connection)
    for item in items:
        item.bytes = sum(file.stat().st_size for file in _files(item.paths))
    return items


def purge(workspace: Workspace, items: Sequence[Unused]) -> None:
    """Delete what `find_unused` gave. Nothing goes unless all of it is still exactly as it was listed."""
    workspace.require_writable()
    with workspace.connect() as connection:  # so that no study is launched meanwhile
        now = {item.id: (item.run_ids, item.spare_calls) for item in _find(workspace, connection)}
        if any(now.get(item.id) != (item.run_ids, item.spare_calls) for item in items):
            raise StoreError("nothing was purged, as studies have changed since this list was made; list it again")
        # Files first: if this is cut short, the rows still say what is left to purge.
        for path in (path for item in items for path in item.paths):
            shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
        with workspace.database.transaction():
            queries.delete_runs(connection, [run for item in items for run in item.run_ids])
            queries.delete_calls(connection, [call.id for item in items for call in item.spare_calls])
            if len(items) == len(now):  # until then they give the simulators their names
                queries.delete_spare_problems(connection)
        files, runs = CallFiles(workspace.folder), queries.run_uses(connection)
        remove_counts(workspace.folder, but_for={run.simulator for run in runs})
        stored = {run.lineage for run in runs}
        for folder in files.lineage("").glob("*"):
            if folder.name not in stored:
                shutil.rmtree(folder)
        files.restore_results(connection)  # a call that has gone may have displaced another


def _find(workspace: Workspace, connection: DuckDBPyConnection) -> list[Unused]:
    runs, working, files = queries.run_uses(connection), workspace.job_queue.claims(), CallFiles(workspace.folder)
    wanted = [run for run in runs if run.in_study or run.run in working]
    busy = {_group(run) for run in wanted if run.simulator and (run.run in working or not run.is_done)}
    groups = {run.run: _group(run) for run in runs}
    items: dict[str, Unused] = {}
    for run in runs:
        if not (run.in_study or run.run in working or (group := groups[run.run]) in busy):
            items.setdefault(group, Unused(group)).run_ids.append(run.run)
    for call in queries.spare_calls(connection):
        # A call has no simulator if its files changed, or if it failed in format 1.
        if (group := call.simulator or groups.get(call.run or "", OTHER_RUNS)) not in busy and call.run not in working:
            items.setdefault(group, Unused(group)).spare_calls.append(call)
    problems, listed = queries.simulator_problems(connection), defaultdict(list)
    for file in files.lineage("").glob("*/*.json") if items else ():  # a run that stays may share its lineage
        listed[file.stem].append(file)
    for item in items.values():
        item.what = _described(item.id, problems, is_in_use=any(groups[run.run] == item.id for run in wanted))
        item.paths = [path for call in item.spare_calls for path in (*_paths(files, call), *listed[call.id])]
    return sorted(items.values(), key=lambda item: (item.id not in _WITHOUT_SIMULATOR, item.what, item.id))


def _group(run: RunUse) -> str:
    return TOLD_RUNS if run.told else run.simulator or OTHER_RUNS


def _described(group: str, problems: Iterable[tuple[str, str]], is_in_use: bool) -> str:
    if group in _WITHOUT_SIMULATOR:
        return _WITHOUT_SIMULATOR[group]
    documents = ((key, json.loads(text)) for key, text in problems)
    names = {document.get("name") for key, document in documents if key == problem_key(document, group)} - {None}
    simulator = f"The simulator of {', '.join(sorted(names))}" if names else "A simulator"
    return f"{simulator}, {'other designs than those in studies' if is_in_use else 'in a revision that no study has'}"


def _paths(files: CallFiles, call: Call) -> Iterator[Path]:
    yield files.kept(call.id)
    if (result := read_call(file := files.result(call.simulator, call.point))) and result.id == call.id:
        yield file


def _files(paths: Iterable[Path]) -> Iterator[Path]:
    return (file for path in paths for file in (path, *path.rglob("*")) if file.is_file())

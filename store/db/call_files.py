"""Simulator calls as files, since workers never wait for the database.

calls/<call>.json                              a finished call, until the database has it
kept/<call>/                                   its kept files
simulations/results/<revision>/<point>.json    the call that answers a point for any run
simulations/lineages/<lineage>/<call>.json     each call that a run, or one that it continues, has made or used
scratch/pending/<name>.json                    a call that is under way, or that nobody has collected yet
scratch/locks/<name>.lock                      held by whoever waits for that call
scratch/calls/<call>/                          where it runs
"""

from dataclasses import dataclass
from pathlib import Path

from duckdb import DuckDBPyConnection

from optarena.store.db.calls import Call, stored_calls
from optarena.store.db.files import read_json, write_json


@dataclass(frozen=True)
class CallFiles:
    folder: Path

    @property
    def scratch(self) -> Path:
        return self.folder / "scratch" / "calls"

    def lock(self, name: str) -> Path:
        return self.folder / "scratch" / "locks" / f"{name}.lock"

    def kept(self, call: str) -> Path:
        return self.folder / "kept" / call

    def result(self, simulator: str | None, point: str) -> Path:
        return self.folder / "simulations" / "results" / str(simulator) / f"{point}.json"

    def lineage(self, lineage: str) -> Path:
        return self.folder / "simulations" / "lineages" / lineage

    def pending(self, name: str) -> Path:
        return self.folder / "scratch" / "pending" / f"{name}.json"

    def all_pending(self) -> dict[str, Call]:
        """Read the pending calls, by their names."""
        return {file.stem: call for file in self.pending("").parent.glob("*.json") if (call := read_call(file))}

    def calls_of(self, lineage: str) -> list[Call]:
        """Read the calls that a lineage has made or used, pending ones included, in the order of asking."""
        calls = {call.id: call for call in self.all_pending().values() if call.lineage == lineage}
        calls |= {call.id: call for file in self.lineage(lineage).glob("*.json") if (call := read_call(file))}
        return sorted(calls.values(), key=lambda call: (call.batch, call.started or 0.0))

    def store(self, call: Call) -> None:
        """Hand a finished call to the database."""
        write_call(self.folder / "calls" / f"{call.id}.json", call)

    def list_in(self, lineage: str | None, call: Call, *, durable: bool = True) -> None:
        if lineage:
            write_call(self.lineage(lineage) / f"{call.id}.json", call, durable=durable)

    def restore_results(self, connection: DuckDBPyConnection) -> None:
        """Write the result of each point that has a shared call in the database, and no file."""
        for call in sorted(stored_calls(connection, "shared"), key=lambda call: (bool(call.error), -len(call.outputs))):
            if not (file := self.result(call.simulator, call.point)).exists():
                write_call(file, call)


def read_call(file: Path) -> Call | None:
    return Call.of(stored) if (stored := read_json(file)) else None


def write_call(file: Path, call: Call, *, durable: bool = True) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    write_json(file, vars(call), durable=durable)

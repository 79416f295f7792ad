"""A workspace with a run of each kind that a page has to cope with. Each study is named for its kind."""

from support.decks import write_beam
from support.simulators import write_simulator
from support.studies import complete, queue

from optarena.solvers.stored.importing import read_import
from optarena.store.exchange.importing.options import ImportOptions
from optarena.store.exchange.importing.saving import save_import
from optarena.store.exchange.importing.source import from_path

HILL = {
    "name": "<b>hill</b> $5 *%",
    "maximize": "sin(3*x)*x",
    "constraints": {"reach": "x <= 2.5"},
    "variables": {"x": [0, 4]},
}
HOLES = {
    "name": "holes",
    "minimize": "sqrt(f - 0.3) + cost",
    "constraints": ["f + cost >= 0.9"],
    "variables": {"f": [0, 1], "cost": [0, 1]},
}
CRASHING_SOLVER = """
from optarena.solvers.methods.declaration import solver


@solver("crash", "Breaks after its design.")
def crash(referee, rng, options):
    referee.initial_design(5)
    raise ValueError("a <bad> step")
"""
ADVISING_SOLVER = """
from optarena.solvers.methods.declaration import solver


@solver("advise", "Recommends the middle.")
def advise(referee, rng, options):
    referee.initial_design(4)
    referee.recommend([0.5], 0.25, 0.9)
    referee.converged()
"""
OUTAGE = "assert len(open(os.path.join(here, 'calls.log')).readlines()) < 5, 'the licence server is down'"
TABLES = {
    "bare": "solver,problem,seed,f\n" + "".join(f"theirs,wing,0,{f}\n" for f in (5, 7, 3, "", 4)),
    "points": "solver,problem,seed,f,x1,x2,g1\n"
    + "".join(f"theirs,wing,0,{(n % 4 - 2) ** 2 + n},{n % 4},{n},{n % 3 - 1}\n" for n in range(9)),
}


def fill(workspace):
    folder = workspace.folder
    (folder / "problems").mkdir()
    write_simulator(folder / "problems", "assert x < 0.9, 'the mesh broke'")
    (folder / "crash.py").write_text(CRASHING_SOLVER)
    for name, text in TABLES.items():
        (folder / f"{name}.csv").write_text(text)
        save_import(workspace, read_import(workspace, from_path(folder / f"{name}.csv"), ImportOptions()))
    queue(workspace, name="plain", problems=["sasena", "welded-beam"], solvers=["random", "cobyla"])
    queue(workspace, name="never feasible", problems=["g06"], seeds=1)
    queue(workspace, name="maximised", problems=[{"definition": HILL}], seeds=1, budget=6)
    queue(workspace, name="holes", problems=[{"definition": HOLES}], seeds=1)
    queue(workspace, folder, name="crashed", solvers=["crash.py"], seeds=1)
    queue(workspace, name="skipped", problems=["trid9"], seeds=1, design={"infeasible": True})
    (folder / "advise.py").write_text(ADVISING_SOLVER)
    queue(workspace, folder, name="advised", problems=[{"definition": HILL}], solvers=["advise.py"], seeds=1)
    (folder / "down").mkdir()
    write_simulator(folder / "down", OUTAGE, name="down", parallel=1)
    queue(workspace, folder, name="outage", problems=["down/bowl.toml"], seeds=1)
    beam = {"problems": [str(write_beam(folder / "problems"))], "seeds": 1}
    complete(workspace, folder, name="deck", solvers=["auto"], budget=12, **beam)
    for budget in (9, 10):
        complete(workspace, folder, name="continued", solvers=["auto"], budget=budget, **beam | {"seeds": [1]})
    complete(workspace, folder, name="simulator", problems=["problems/bowl.toml"], seeds=1, budget=10)

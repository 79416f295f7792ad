"""A package's requirements.txt: its own OptArena, and the versions that the runs were computed with."""

import json
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from importlib import metadata

from optarena.solvers.api.reviewing.files import Files
from optarena.solvers.api.reviewing.wheel import wheel_name
from optarena.solvers.methods.declaration import Solver
from optarena.solvers.studies.study import Cell
from optarena.solvers.utils.hashes import imports_of
from optarena.store.exchange.snapshot import Member
from optarena.store.text import listed

_ALWAYS = ("numpy", "scipy", "scikit-learn", "pymoo")


def recorded_versions(members: Sequence[Member]) -> dict[str, list[str]]:
    """Give all that the runs' provenance names, each with its versions, the commonest first."""
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for member in members:
        stated = json.loads(member["provenance"] or "{}")
        libraries = (library.split(" ") for library in stated.pop("libraries", "").split(", "))
        for name, version in (stated | dict(words for words in libraries if len(words) == 2)).items():
            counts[name][version] += 1
    return {name: [version for version, _ in count.most_common()] for name, count in counts.items()}


def requirements(cells: Sequence[Cell], files: Files, recorded: dict[str, list[str]]) -> tuple[str, list[str]]:
    """Write the file, and say what it cannot install as it was."""
    solvers = list({cell.spec.solver.id: cell.spec.solver for cell in cells if not cell.skip}.values())
    extras = {"pdf", *(solver.extra for solver in solvers if solver.extra)}
    needed = dict.fromkeys(_ALWAYS)
    if any("coco" in cell.spec.problem.document for cell in cells):
        extras.add("coco")
        needed["coco-experiment"] = None
    caveats, providers = [], metadata.packages_distributions()
    for module in dict.fromkeys(_modules(solvers, files)):
        needed |= dict.fromkeys(providers.get(module, ()))
        if module not in providers:
            caveats.append(f"The code imports {module}, which is neither in the package nor in requirements.txt.")

    lines = [
        "# Install from this folder. This OptArena is on no registry.",
        f"./{wheel_name()}[{','.join(sorted(extras))}]",
    ]
    for name in needed:
        installed = next(iter(metadata.distributions(name=name)), None)
        version, *others = recorded.get(name) or [installed.version if installed else ""]
        # A registry may have a stranger's package of the same name.
        if not version or (name not in _ALWAYS and installed and installed.read_text("direct_url.json")):
            caveats.append(f"{name} did not come from a registry, and is not in requirements.txt. Install it yourself.")
            continue
        remark = "" if name in recorded else "  # as installed at the export; the runs did not record it"
        lines.append(f"{name}=={version.partition('+')[0]}{remark}")  # registries have no local builds, such as +cpu
        if others:
            caveats.append(f"The runs mix {name} {listed([version, *others])}. Only the first is installed.")
    return "\n".join([*lines, ""]), caveats


def _modules(solvers: Sequence[Solver], files: Files) -> Iterator[str]:
    """Name the top modules that the solvers and the user's code need from other packages."""
    names = [module for solver in solvers for module in solver.modules]
    names += [solver.search.__module__ for solver in solvers if not solver.file]
    scripts = [file for file in files.code if file.suffix.lower() == ".py"]
    names += [name for file in scripts for level, name in imports_of(file) if not level]
    packed = {part.removesuffix(".py") for place in files.copies if place.endswith(".py") for part in place.split("/")}
    own = {"optarena", *sys.stdlib_module_names, *packed}
    return (top for name in names if (top := name.partition(".")[0]) not in own)

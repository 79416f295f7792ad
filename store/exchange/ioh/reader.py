"""IOHprofiler's logs: a JSON file for each solver and function, and a text file of rows for each dimension."""

import math
import posixpath
import re
from collections import defaultdict
from dataclasses import replace
from typing import Any

from optarena.store.decoding import decode
from optarena.store.errors import StoreError
from optarena.store.exchange.importing.evidence import StatedBest
from optarena.store.exchange.importing.incoming import Report
from optarena.store.exchange.importing.logs import Log
from optarena.store.exchange.importing.options import ImportOptions
from optarena.store.exchange.importing.source import Source, clean_label, json_of, listed, shown
from optarena.store.exchange.ioh.rows import read_blocks, read_columns
from optarena.store.exchange.tabular.cells import MAX_COUNT

# By function id. For these, raw_y is the distance to the optimal value.
_BBOB = (
    "sphere", "ellipsoid", "rastrigin", "buecherastrigin", "linearslope", "attractivesector", "stepellipsoid",
    "rosenbrock", "rosenbrockrotated", "ellipsoidrotated", "discus", "bentcigar", "sharpridge", "differentpowers",
    "rastriginrotated", "weierstrass", "schaffers10", "schaffers1000", "griewankrosenbrock", "schwefel",
    "gallagher101", "gallagher21", "katsuura", "lunacekbirastrigin",
)  # fmt: skip
_CEC = re.compile(r"CEC20(13|22)[A-Z]\w+")  # as ioh names them; raw_y is the distance to the optimal value here too
_CEC_IDS = range(1001, 1121)
_BARE_NOT_FINITE = re.compile(r'("(?:[^"\\]|\\.)*+")|-?\b(?:nan|inf|None)\b', re.DOTALL)
_WINDOWS_PATH = re.compile(r'("path"\s*:\s*")([^"]*)')
_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]*)?([eE][+-]?[0-9]+)?")
_LOG_KEYS = re.compile(r'(?s)"function_name".*"scenarios"|"scenarios".*"function_name"')
_KINDS = {str: "a string", list: "a list", dict: "an object", int: "a whole number", bool: "true or false"}


def ioh_files(source: Source) -> list[str]:
    found = source.ending_in(".json")
    named = [path for path in found if posixpath.basename(path).lower().startswith("iohprofiler")]
    if named or not (len(source.chosen) == 1 or source.ending_in(".dat")):
        return named
    return [path for path in found if _LOG_KEYS.search(decode(source.files[path]()[:100_000]))]


def read_ioh(source: Source, options: ImportOptions, report: Report) -> list[Log]:
    logs = [log for path in ioh_files(source) for log in _read_file(source, path, options, report)]
    if not logs:
        raise StoreError(f"{source.name} lists no finished runs")
    report.run_rules.append("A run is an entry of a JSON file.")
    report.assign("solver", ["algorithm.name"])
    report.assign("problem", ["function_name", "dimension"])
    return labelled(source, logs, options)


def labelled(source: Source, logs: list[Log], options: ImportOptions) -> list[Log]:
    """Name each log's problem as the user says, and with its dimension where a function has several."""
    if options.problem is not None:
        if len(functions := list(dict.fromkeys(log.problem for log in logs))) > 1:
            raise StoreError(
                f"{source.name} has several functions, which one name would pool: {listed(functions)}. "
                "Import one function's file to give it a name"
            )
        logs = [replace(log, problem=options.problem) for log in logs]
    dimensions = defaultdict(set)
    for log in logs:
        dimensions[log.problem].add(log.dimension)
    return [
        replace(log, problem=f"{log.problem} ({log.dimension}D)") if len(dimensions[log.problem]) > 1 else log
        for log in logs
    ]


def is_bbob(function_id: object, name: str) -> bool:
    key = name.lower()
    return key in _BBOB and function_id == _BBOB.index(key) + 1


def _read_file(source: Source, path: str, options: ImportOptions, report: Report) -> list[Log]:
    info = json_of(path, source.files[path](), _repaired)
    scenarios, function = _field(path, info, "scenarios", list), _name(path, info, "function_name")
    solver = options.solver or _name(path, _field(path, info, "algorithm", dict), "name")
    maximize, attributes = _field(path, info, "maximization", bool), _attributes(info.get("experiment_attributes"))
    stated = {
        name: float(text) for name, text in attributes.items() if _NUMBER.fullmatch(text) and math.isfinite(float(text))
    }
    settings = {} if options.solver else {"info": str(info["algorithm"].get("info", ""))} | attributes
    number = info.get("function_id")
    if is_distance := is_bbob(number, function) or (number in _CEC_IDS and bool(_CEC.fullmatch(function))):
        report.note("For BBOB and CEC functions the log gives the distance to the optimal value, so the optimum is 0.")
        maximize = False  # CEC2013 maximises its functions, but not that distance
    rules = {"budget": int(stated["budget"])} if 1 <= stated.get("budget", 0) <= MAX_COUNT else {}
    checks_best = not options.ignores_best and options.maximize in (None, maximize)
    logs = []
    for scenario in scenarios:
        runs, data = _field(path, scenario, "runs", list), _data_path(source, path, _field(path, scenario, "path", str))
        dimension, blocks = _count(path, scenario, "dimension"), read_blocks(data, source.files[data]())
        if len(blocks) == len(runs) + 1:
            report.note(f"The last run in {data} had not ended, and was left out.")
        elif len(blocks) != len(runs):
            raise StoreError(f"{data} holds {len(blocks)} runs, but {path} lists {len(runs)}; copy both again")
        for run, block in zip(runs, blocks, strict=False):
            length, seed = _count(path, run, "evals"), run.get("seed")
            if not len(block["raw_y"]):
                report.note(f"A run in {data} has no rows, and was left out.")
                continue
            columns, outputs = read_columns(data, block, "evaluations", "raw_y", options, report)
            has_seed = type(seed) in (int, float) and abs(seed) < 2**63 and seed == int(seed)
            logs.append(Log(
                data, solver, function, int(seed) if has_seed else None, columns, maximize,
                loose_seed=True,  # one seed often serves several instances
                length=length, dimension=dimension or None, rules=rules, outputs=outputs, settings=settings,
                best_known=0.0 if is_distance else stated.get("best_known"),
                may_hide_constraints=not is_distance and "violation" not in columns,
                # A logger that was fed by hand, as for several objectives, counts nothing and knows no best value.
                stated_best=_stated_best(path, run) if checks_best and length else None,
            ))  # fmt: skip
    return logs


def _stated_best(path: str, run: dict[str, Any]) -> StatedBest | None:
    """The rows have ten decimals, and leave out improvements below 1e-10. A log of nothing states about 1e308."""
    value = run["best"].get("y") if isinstance(run.get("best"), dict) else None
    if not isinstance(value, int | float) or not abs(value) < 1e300:
        return None
    return StatedBest(float(value), 1e-6 * (1 + abs(value)), path)


def _repaired(text: str) -> str:
    """The logger writes numbers that are not finite, and Windows paths, in ways that JSON does not allow."""
    text = _WINDOWS_PATH.sub(lambda match: match[1] + re.sub(r"\\+/?(?!u[0-9a-f]{4})", "/", match[2]), text)
    return _BARE_NOT_FINITE.sub(lambda match: match[1] or "null", text)


def _field(path: str, holder: Any, key: str, kind: type) -> Any:
    if not isinstance(holder, dict) or type(holder.get(key)) is not kind:
        raise StoreError(f"{path}: `{key}` should be {_KINDS[kind]}, as in the files that IOHexperimenter writes")
    return holder[key]


def _name(path: str, holder: Any, key: str) -> str:
    return clean_label(_field(path, holder, key, str)) or "unnamed"


def _count(path: str, holder: Any, key: str) -> int:
    count: int = _field(path, holder, key, int)
    if not 0 <= count <= MAX_COUNT:
        raise StoreError(f"{path}: `{key}` should be from 0 to {MAX_COUNT}, not {shown(count)}")
    return count


def _attributes(attributes: Any) -> dict[str, str]:
    objects = [own for own in attributes if isinstance(own, dict)] if isinstance(attributes, list) else []
    return {name: str(value) for own in objects for name, value in own.items()}


def _data_path(source: Source, path: str, written: str) -> str:
    """Only files of the source can be named, whatever the path says."""
    data = posixpath.normpath(posixpath.join(posixpath.dirname(path), written))
    for candidate in (data, data.removesuffix(".dat") + ".parquet"):
        if candidate in source.files:
            return candidate
    raise StoreError(
        f"{path} names the data file {shown(written)}, which is not inside {source.name}. "
        "Import the whole folder, or a zip of it"
    )

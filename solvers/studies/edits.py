"""Edits of a study's document: what one changed, two of them in one, and the code that a document names."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from optarena.solvers.methods.registry import names_file
from optarena.solvers.problems.simulator.program import is_reference
from optarena.store.text import listed, noun_for

Document = Mapping[str, Any]
Place = tuple[str, ...]  # such as ("budget",), ("stop", "f_error") or ("solvers", LABEL)

_LISTS, _TABLES = ("problems", "solvers"), ("design", "stop")
_LONGEST_VALUE = 60


def label_of(entry: str | Document) -> str:
    """Give the label of a problem or solver, as a stored document lists it."""
    return entry if isinstance(entry, str) else str(entry.get("label") or entry.get("id"))


def named_files(document: Document) -> list[str]:
    return [name for name in _ids(document) if names_file(name) or name.lower().endswith(".toml")]


def reason_not_to_launch(document: Document | None, folder: Path | None) -> str | None:
    """Say why a stored study cannot be launched from its document, as far as that shows without building it."""
    if document is None:
        return "This study was imported without a study file, so it cannot be run here."
    if any(map(is_reference, _ids(document))):
        return "This study has Python objects, so it can be run only from its script or notebook."
    if folder is None and (files := named_files(document)):
        return f"This study needs {listed(files)}, and an import brings no files."
    return None


def relabelled(label: str, before: Document, options: Document) -> str:
    """Bring a label such as "pc-ego q=5" up to date with changed options. One that is no longer fixed is left out."""
    words = {f"{name}={value}": f"{name}={options[name]}" if name in options else "" for name, value in before.items()}
    return " ".join(filter(None, (words.get(word, word) for word in label.split(" ")))) if options != before else label


def without_stale_designs(document: Document, before: Document) -> list[Any]:
    """Give the problems, less the points that a launch wrote into them for a warm start that has been changed since."""
    old, new = (_flat({"design": each.get("design", {})}).get(("design", "from")) for each in (before, document))

    def is_stale(key: str, value: Any) -> bool:
        return key == "design" and old not in (None, new) and value.get("from") == old

    return [
        entry if isinstance(entry, str) else {key: value for key, value in entry.items() if not is_stale(key, value)}
        for entry in document["problems"]
    ]


def differences(before: Document, after: Document) -> list[str]:
    """Say what an edit did, as in "added the solver cobyla"."""
    old, new, phrases = _flat(before), _flat(after), []
    changed = [place for place in old | new if old.get(place) != new.get(place)]
    for key in _LISTS:
        verbs = {
            p[1]: "added" if p not in old else "changed" if p in new else "removed" for p in changed if p[0] == key
        }
        for verb in dict.fromkeys(verbs.values()):
            labels = [label for label in verbs if verbs[label] == verb]
            phrases.append(f"{verb} the {noun_for(len(labels), key.removesuffix('s'))} {listed(labels, 8)}")
    for place in (place for place in changed if place[0] not in _LISTS):
        name, value = ".".join(place), _shown(new.get(place))
        if place in old and place in new:
            phrases.append(f"changed {name} from {_shown(old[place])} to {value}")
        else:
            phrases.append(f"set {name} to {value}" if place in new else f"removed {name}")
    return phrases


def merged(base: Document, mine: Document, theirs: Document) -> tuple[dict[str, Any], list[str]]:
    """Apply my edit of `base` on top of theirs. Also name what both changed in different ways, where mine is taken.

    If both changed the seeds, or added different entries under one label, all of them are kept.
    """
    old, own, result, clashes = _flat(base), _flat(mine), _flat(theirs), []
    for place in [place for place in old | own if own.get(place) not in (old.get(place), result.get(place))]:
        if result.get(place) == old.get(place):
            result[place] = own.get(place)
        elif place == ("seeds",) and place in own and place in result:
            result[place] = _all_seeds(result[place], own[place])
        elif place[0] in _LISTS and place not in old:
            result[*place, "mine"] = own[place]
        else:
            result[place] = own.get(place)
            clashes.append(place[1] if place[0] in _LISTS else ".".join(place))
    return _nested(result), clashes


def _ids(document: Document) -> list[str]:
    """An imported document may hold anything."""
    entries = (entry for key in _LISTS if isinstance(document.get(key), list) for entry in document[key])
    return [str(entry.get("id", "") if isinstance(entry, Mapping) else entry) for entry in entries]


def _flat(document: Document) -> dict[Place, Any]:
    flat: dict[Place, Any] = {}
    for key, value in json.loads(json.dumps(document)).items():  # as it is stored, with lists for tuples
        if key in _LISTS:
            flat |= {(key, label_of(entry)): entry for entry in value}
        elif key in _TABLES:
            flat |= {(key, name.strip().lower()): item for name, item in value.items()}
        else:
            flat[key,] = value
    return flat


def _nested(flat: Mapping[Place, Any]) -> dict[str, Any]:
    document: dict[str, Any] = {key: [] for key in _LISTS}
    for (key, *rest), value in flat.items():
        if value is None:
            continue
        if key in _LISTS:
            document[key].append(value)
        elif rest:
            document.setdefault(key, {})[rest[0]] = value
        else:
            document[key] = value
    return document


def _all_seeds(*written: Any) -> int | list[int]:
    lists = (seeds if isinstance(seeds, list) else range(int(seeds)) for seeds in written)
    seeds = list(dict.fromkeys(seed for each in lists for seed in each))
    return len(seeds) if seeds == list(range(len(seeds))) else seeds


def _shown(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}…"

"""A package's README. All that a user wrote stands in code spans or code blocks, where it stays text."""

import re
import shlex
from collections.abc import Iterable

from jinja2 import Environment, StrictUndefined

from optarena.solvers.api.reviewing.package import Package
from optarena.solvers.api.reviewing.wheel import wheel_name
from optarena.store.exchange.importing.source import clean_label
from optarena.store.text import plural, rough_duration

_TEMPLATE = """\
# The study {{ name | code }}

{% if description %}
{{ description | block }}

{% endif %}
This folder holds an OptArena study, its results, and what is needed to compute them again.

- Solvers: {{ solvers | map("code") | join(", ") }}
- Problems: {{ problems | map("code") | join(", ") }}
- {{ seeds }} of each, which makes {{ runs }}

## It runs code

Installing it and running it executes code from this folder, with your rights. Read the code first, or use a container.

| File | Holds |
|---|---|
| `study.toml` | the study |
| `results.zip` | every evaluation of the author's runs. It is data, and is never run |
| `{{ wheel }}` | the author's OptArena, as a zip of its source. One of that name on a registry is not it |
| `requirements.txt` | that copy, and the versions of the libraries that the runs used |
{% if has_formulas %}
| `problems/` | problems as formulas, which are not run as code |
{% endif %}
{% for title, places in (("The author's code", code), ("Problem files with commands, and data", data)) if places %}

{{ title }}:

{% for place in places %}
- {{ place | code }}
{% endfor %}
{% endfor %}

## Install

{% if programs %}
Install these programs first, as they are not in this folder: {{ programs | map("code") | join(", ") }}.
{% if by_path %}
One that is named by its path must be the same build, at that path, or its problem counts as changed.
{% endif %}
{% elif code %}
No command of the study names a program but Python and the files above. Those files may start others.
{% else %}
It needs no program but Python.
{% endif %}

The runs were made with Python {{ python | code }} on {{ platform | code }}. With that Python, in this folder:

```sh
python3 -m venv .venv
. .venv/bin/activate
python -m pip install -r requirements.txt
```

On Windows, write `py` for `python3`, and `.venv\\Scripts\\activate` for the second line.

## Run it again

```sh
optarena run study.toml --against results.zip
```

On one core, the author's runs took about {{ time }}. The output ends with a line for each solver:

| It says | Meaning |
|---|---|
| identical | each run evaluated the same points and got the same values. Expect this on the same kind of machine |
| not shown to differ | the runs differ, as rounding on another processor can make them, but no test shows a change |
| better, worse | a test shows a change, or runs no longer finish. If any solver is worse, the exit code is 1 |

Your runs are kept in `optarena-workspace`. A second call reuses them, and says so.
{% if caveats %}

## What may keep it from reproducing

{{ caveats | join("\\n") | block }}
{% endif %}

## Tables and figures

From your runs. The figure needs Chrome or Chromium, and `optarena` alone opens the dashboard.

```sh
optarena table --format markdown {{ word }} paper
optarena report -o report.html {{ word }}
optarena figure -o convergence.pdf {{ word }} convergence
```

From the author's runs, without computing anything:

```sh
optarena import results.zip --workspace published
optarena table --workspace published --format markdown {{ word }} paper
```
"""


def readme(package: Package) -> str:
    study, files = package.study, package.files
    code = sorted(map(files.place, files.code))
    environment = Environment(undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True)
    environment.filters |= {"code": _code, "block": _block}
    return environment.from_string(_TEMPLATE).render(
        name=study.name,
        word=f"-- {shlex.quote(study.name)}" if study.name.startswith("-") else shlex.quote(study.name),
        description=study.document.get("description"),
        solvers=_distinct(cell.solver for cell in study.cells),
        problems=_distinct(cell.problem for cell in study.cells),
        seeds=plural(len(study.seeds), "seed"),
        runs=plural(study.size, "run"),
        wheel=wheel_name(),
        has_formulas=any(isinstance(entry, dict) and "definition" in entry for entry in package.document["problems"]),
        code=code,
        data=[place for place in files.copies if place not in code],
        programs=list(files.programs),
        by_path=any("/" in program or "\\" in program for program in files.programs),
        python=package.versions.get("python", ["3"])[0],
        platform=package.versions.get("platform", ["an unknown platform"])[0],
        time=rough_duration(max(package.seconds, 2)),
        caveats=package.caveats,
    )


def _distinct(labels: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(labels))


def _code(text: str) -> str:
    """Write a code span, between more backticks than the text has in a row."""
    text = clean_label(text)
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}" if "`" in text else f"`{text}`"


def _block(text: str) -> str:
    """Write an indented code block, which no line can end."""
    return "\n".join(f"    {clean_label(line)}".rstrip() for line in text.splitlines())

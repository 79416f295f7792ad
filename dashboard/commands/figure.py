"""`optarena figure`."""

import sys
from argparse import Namespace
from pathlib import Path

from optarena.dashboard.commands.flags import given_settings
from optarena.dashboard.figures.printing.files import format_of, size_of, write
from optarena.dashboard.views import caveats
from optarena.dashboard.views.scripting import print_figure, scene_of


def run(arguments: Namespace) -> None:
    target = Path(arguments.output).expanduser()
    format_of(target)  # before the work
    scene = scene_of(arguments.study, arguments.workspace, given_settings(arguments))
    figure = print_figure(scene, arguments.name, arguments.width, arguments.font_size)
    notes = write(figure, target)
    print(f"Wrote {target}, {size_of(figure)}\nFor its caption: {figure.layout.meta['caption']}", flush=True)
    # A figure that goes into a paper gets the same warnings as the page.
    for note in notes + (caveats.warnings(scene.comparison) if len(scene.comparison.solvers) > 1 else []):
        print(f"Note: {note}", file=sys.stderr)

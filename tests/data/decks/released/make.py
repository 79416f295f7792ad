"""Run with release 629779f, in this folder: lists where its workspace files the result of each design."""

import json
import tempfile
from pathlib import Path

from optarena.dashboard.cli import main

DESIGNS = {
    "short": "a=0.1 b=2 n=3",
    "20 characters": "a=0.012345678901234567 b=2 n=3",
    "wide between commas": "a=12000.125 b=9999.999 n=400",
    "21 characters": "a=3.333333333333333e-05 b=2 n=3",
    "shifted": "a=0.1 b=12000.125 n=3",
}
filed = {}
for name, design in DESIGNS.items():
    with tempfile.TemporaryDirectory() as folder:
        assert main(["check", "p.toml", "--workspace", folder, "--at", *design.split()]) == 0
        [file] = Path(folder, "simulations").glob("*/*.json")
        filed[name] = {"design": design, "revision": file.parent.name, "point": file.stem}
Path("filed.json").write_text(json.dumps(filed, indent=1) + "\n")

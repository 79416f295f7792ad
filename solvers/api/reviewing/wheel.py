"""This very OptArena as a wheel, however it was installed. No registry has it, so a package brings it along."""

import base64
import hashlib
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

_ROOT = Path(__file__).parents[3]  # the clone, or the folder optarena among the installed packages
_PACKAGES = ("dashboard", "solvers", "store")
_TAG = "py3-none-any"


def wheel_name() -> str:
    return f"optarena-{metadata.version('optarena')}-{_TAG}.whl"


def write_wheel(folder: Path) -> None:
    """Write it from the files that are running. A build would need a clone, setuptools and the network."""
    installed = metadata.distribution("optarena")
    info = f"optarena-{installed.version}.dist-info"
    found = (file.relative_to(_ROOT) for package in _PACKAGES for file in sorted((_ROOT / package).rglob("*")))
    paths = [path for path in found if not any(part.startswith((".", "__pycache__")) for part in path.parts)]
    contents = {f"optarena/{p.as_posix()}": (_ROOT / p).read_bytes() for p in paths if (_ROOT / p).is_file()}
    if is_clone := (_ROOT / "pyproject.toml").exists():
        contents["optarena/dashboard/_cfg/config.toml"] = (_ROOT / ".streamlit" / "config.toml").read_bytes()
    texts = {
        "METADATA": _metadata_of_clone(installed.version) if is_clone else installed.read_text("METADATA"),
        "entry_points.txt": installed.read_text("entry_points.txt"),
        "WHEEL": f"Wheel-Version: 1.0\nGenerator: optarena\nRoot-Is-Purelib: true\nTag: {_TAG}\n",
    }
    contents |= {f"{info}/{name}": str(text).encode() for name, text in texts.items()}
    record = [f"{name},sha256={_digest(content)},{len(content)}\n" for name, content in contents.items()]
    contents[f"{info}/RECORD"] = "".join([*record, f"{info}/RECORD,,\n"]).encode()
    with zipfile.ZipFile(folder / wheel_name(), "w", zipfile.ZIP_DEFLATED) as wheel:
        for name, content in contents.items():
            wheel.writestr(name, content)


def _metadata_of_clone(version: str) -> str:
    """Write the clone's present requirements. Those of its editable install date from before the last `git pull`."""
    project = tomllib.loads((_ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    lines = ["Metadata-Version: 2.1", "Name: optarena", f"Version: {version}"]
    lines += [
        f"Requires-Python: {project['requires-python']}",
        *(f"Requires-Dist: {n}" for n in project["dependencies"]),
    ]
    for extra, needs in project["optional-dependencies"].items():
        lines.append(f"Provides-Extra: {extra}")
        lines += [f'Requires-Dist: {need}{" and" if ";" in need else ";"} extra == "{extra}"' for need in needs]
    return "\n".join([*lines, ""])


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()

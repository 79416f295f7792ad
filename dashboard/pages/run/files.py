"""A call's kept files: pictures are shown, and all can be downloaded."""

import base64
import io
import zipfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import streamlit as st

from optarena.dashboard.widgets.text import plain
from optarena.store.text import file_size

_PICTURES = {".png": "png", ".jpg": "jpeg", ".jpeg": "jpeg", ".gif": "gif", ".webp": "webp", ".svg": "svg+xml"}
_MOST_PICTURES, _PICTURE_BYTES = 6, 5_000_000
_MOST_BUTTONS = 24


def show_pictures(files: Mapping[str, Path]) -> None:
    """As data in an image element, in which a browser runs no script of an SVG."""
    pictures = [(name, file) for name, file in files.items() if file.suffix.lower() in _PICTURES]
    shown = [(name, file) for name, file in pictures if 0 < file.stat().st_size <= _PICTURE_BYTES][:_MOST_PICTURES]
    for place, (name, file) in enumerate(shown):
        if place % 2 == 0:
            columns = st.columns(2)
        address = f"data:image/{_PICTURES[file.suffix.lower()]};base64,{base64.b64encode(file.read_bytes()).decode()}"
        columns[place % 2].image(address, plain(name), width="stretch")
    if left := len(pictures) - len(shown):
        st.caption(f"Pictures that are not shown, as they are too many, too large or empty: {left:,}.")


def show_downloads(files: Mapping[str, Path], heading: str, archive: str) -> None:
    """A button for each file, and for several one that gives all as `archive`.zip. None is read until it is wanted."""
    if not files:
        return
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        st.markdown(f"**{heading}**", width="content")
        button = partial(st.download_button, icon=":material/download:", on_click="ignore")
        for name, file in list(files.items())[:_MOST_BUTTONS]:
            label, key = f"{plain(name)} :gray[{file_size(file.stat().st_size)}]", f"file:{archive}:{name}"
            button(label, file.read_bytes, file.name, "application/octet-stream", key=key)
        if len(files) > 1:
            label = "Both as ZIP" if len(files) == 2 else f"All {len(files):,} as ZIP"
            button(label, partial(zipped, files), f"{archive}.zip", "application/zip", key=f"zip:{archive}")


def zipped(files: Mapping[str, Path]) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
        for name, file in files.items():
            archive.write(file, name)
    return content.getvalue()

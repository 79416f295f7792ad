"""Tables as a visitor gets them: what a page or a report shows, and the files behind its buttons."""

import csv
import io
import json
import re
from contextlib import contextmanager
from html import unescape
from typing import NamedTuple
from unittest.mock import patch
from urllib.parse import unquote

import pyarrow as pa
import streamlit as st


class Shown(NamedTuple):
    headings: list
    rows: list  # of text, with any mark after a space
    bold: set  # of (row, column)


@contextmanager
def downloads():
    """Gives, by file name, what a click on each download button would call. AppTest cannot click one."""
    files, button = {}, st.download_button

    def noted(label, data, file_name=None, *arguments, **more):
        files[file_name] = data
        return button(label, data, file_name, *arguments, **more)

    with patch.object(st, "download_button", noted):
        yield files


def on_page(app):
    """Each table by its name, which is in the key of the button below it."""
    tables, keys = {}, [button.proto.id.partition("-csv:")[2] for button in app.get("download_button")]
    for name, element in zip([key for key in keys if key not in ("", "leaderboard")], app.dataframe, strict=True):
        styler, columns = element.proto.arrow_data.styler, json.loads(element.proto.columns)
        texts = pa.ipc.open_stream(styler.display_values).read_pandas()
        bold = {(int(row), int(column)) for row, column in re.findall(r"row(\d+)_col(\d+)", styler.styles)}
        headings = [columns[column]["label"] for column in texts]
        tables[name] = Shown(headings, texts.to_numpy().tolist(), bold)
    return tables


def in_report(html):
    """Each table by its name, and each download by its file name."""
    tables = {}
    for name, table in re.findall(r'class="table" data-name="(.*?)">(.*?)</table>', html, re.DOTALL):
        rows = [re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row, re.DOTALL) for row in table.split("<tr>")[1:]]
        bold = {(at, place) for at, row in enumerate(rows[1:]) for place, cell in enumerate(row) if "<b>" in cell}
        texts = [[unescape(re.sub("<.*?>", "", cell.replace("<sup>", " "))) for cell in row] for row in rows]
        tables[name] = Shown(texts[0], texts[1:], bold)
    links = re.findall(r'<a download="(.*?)" href="data:[^,]*,(.*?)"', html)
    return tables, {name: unquote(contents) for name, contents in links}


def csv_rows(text):
    return list(csv.reader(io.StringIO(text)))

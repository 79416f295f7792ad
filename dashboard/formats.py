"""A table as text."""

import pandas as pd


def formatted(table: pd.DataFrame, form: str) -> str:
    return str(table.to_json(orient="records") if form == "json" else table.to_csv(index=False))

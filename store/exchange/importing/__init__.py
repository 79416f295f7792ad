"""The steps of an import, in order. Only the last one writes anything.

1. `source` opens a path or an upload, and `options` holds what the user says about it.
2. `reading` hands it to the reader of its format, which uses `parquet`, `constraints` and `evidence`.
3. `logs` assembles the runs that were read into a study, as an `incoming`.
4. `preview` shows what was understood.
5. `saving` stores it.
"""

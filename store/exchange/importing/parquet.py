"""Parquet files from anyone. A few bytes of one can stand for gigabytes, so sizes are checked before they are spent."""

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from optarena.store.exchange.importing.source import readable, require_unpacked_size

MAGIC = b"PAR1"
_BYTES_A_CELL = 8


def read_parquet(name: str, content: bytes) -> pa.Table:
    with readable(name, "Parquet"):
        layout = pq.read_metadata(pa.BufferReader(content))
        if not layout.num_row_groups:
            return layout.schema.to_arrow_schema().empty_table()
        groups = [layout.row_group(number) for number in range(layout.num_row_groups)]
        columns = [group.column(at) for group in groups for at in range(group.num_columns)]
        size = sum(max(column.total_uncompressed_size, _BYTES_A_CELL * column.num_values) for column in columns)
        require_unpacked_size(name, size, len(content))
        binary = list({column.path_in_schema for column in columns if column.physical_type == "BYTE_ARRAY"})
        table = pq.ParquetFile(pa.BufferReader(content), read_dictionary=binary, page_checksum_verification=True).read()
        size += sum(_repeated_bytes(chunk) for column in table.columns for chunk in column.chunks)
        require_unpacked_size(name, size, len(content))
        return table


def _repeated_bytes(values: pa.Array) -> int:
    """The size of the strings that a dictionary stands for, at any depth of lists, maps and structs."""
    if pa.types.is_dictionary(values.type):
        return int(pc.sum(pc.binary_length(values.dictionary).take(values.indices), min_count=0).as_py())
    if pa.types.is_struct(values.type):
        return sum(map(_repeated_bytes, values.flatten()))
    return _repeated_bytes(values.values) if pa.types.is_nested(values.type) else 0

"""Reads what Rastro saved, and fails unless every value is the expected one."""

import math
from datetime import UTC, datetime

import duckdb
import pandas as pd
import pyarrow.parquet as pq

table = pq.read_table("saved.parquet")
assert table.drop_columns("ratio").to_pydict() == {
    "id": ["007", None, "é😀"],
    "count": [1, None, -(2**40)],
    "big": [5, None, 2**63 - 1],
    "ok": [True, None, False],
    "at": [datetime(2024, 3, 1, 14, 30, 0, 123000, UTC), None, datetime(1969, 1, 1, tzinfo=UTC)],
    "bytes": [b"\x00\xff", None, b""],
    "list": [[1, None], None, []],
    "lists": [[[1.5], [], None], None, [[None]]],
    "point": [{"x": 1, "tags": ["a"]}, None, {"x": None, "tags": None}],
    "points": [[{"x": 2}, None], None, [{"x": None}]],
    "map": [[("a", 1), ("b", None)], None, []],
    "mixed": ["1", None, '["1"]'],
    "nothing": [None, None, None],
}, table.to_pydict()
first, second, third = table["ratio"].to_pylist()
assert (first, second, math.isnan(third)) == (1.0, None, True)
assert [str(table.schema.field(name).type) for name in ["count", "ratio"]] == ["int64", "double"]
assert duckdb.sql("SELECT point.tags[1], map['a'] FROM 'saved.parquet' WHERE id = '007'").fetchall() == [("a", 1)]

parts = pd.read_parquet("parts")
assert list(parts["n"]) == [*range(69_999), 0.5]
assert [len(tags) for tags in parts["tags"]] == [n % 3 for n in range(70_000)]
assert pq.ParquetFile("whole.parquet").num_row_groups == 2
assert pd.read_parquet("whole.parquet")["n"].equals(parts["n"])
assert duckdb.sql("SELECT count(*) FROM 'none.parquet'").fetchall() == [(0,)]
print("equal")

"""Writes Parquet files as pyarrow, pandas and DuckDB do."""

from datetime import UTC, date, datetime, time
from decimal import Decimal

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

point = pa.struct([("x", pa.int64()), ("tags", pa.list_(pa.string()))])
types = pa.table(
    {
        "text": ["007", None, "é😀"],
        "long": pa.array([1, None, 2**53 + 1], pa.int64()),
        "unsigned": pa.array([0, None, 2**64 - 1], pa.uint64()),
        "small": pa.array([-1, None, 127], pa.int8()),
        "double": [0.1, None, float("nan")],
        "flag": [True, None, False],
        "day": [date(2024, 2, 29), None, date(1969, 12, 31)],
        "instant": pa.array([datetime(2024, 3, 1, 14, 30, 0, 123000, UTC), None, None], pa.timestamp("ns", "UTC")),
        "clock": [time(8, 5), None, time(23, 59, 59, 250)],
        "money": pa.array([Decimal("-12.30"), None, Decimal("12345678901234567890.12")], pa.decimal128(30, 2)),
        "bytes": [b"\x00\xff", None, b""],
        "kind": pa.array(["a", None, "a"]).dictionary_encode(),
        "nothing": pa.nulls(3),
        "list": pa.array([[1, None], None, []], pa.list_(pa.int64())),
        "lists": [[[1.5], [], None], None, [[None]]],
        "point": pa.array([{"x": 1, "tags": ["a"]}, None, {"x": None, "tags": None}], point),
        "points": pa.array([[{"x": 2, "tags": []}, None], None, []], pa.list_(point)),
        "named": pa.array([[("a", 1), ("b", None)], None, []], pa.map_(pa.string(), pa.int32())),
        "numbered": pa.array([[[(7, "x")]], None, [[], None]], pa.list_(pa.map_(pa.int64(), pa.string()))),
    }
)
for codec in ["none", "snappy", "gzip", "brotli", "zstd", "lz4"]:
    pq.write_table(types, f"types-{codec}.parquet", compression=codec)
pq.write_table(types, "types-v2.parquet", data_page_version="2.0", use_dictionary=False, write_page_checksum=True)
pq.write_table(types, "types-int96.parquet", use_deprecated_int96_timestamps=True, store_decimal_as_integer=True)

count = 9000
many = pa.table(
    {
        "id": range(count),
        "name": [None if n % 7 == 0 else f"s{n % 50}" for n in range(count)],
        "day": [date(2024, 1, 1 + n % 2) for n in range(count)],
        "items": [None if n % 11 == 0 else [{"n": n + i} for i in range(n % 4)] for n in range(count)],
    }
)
pq.write_table(many, "many.parquet", row_group_size=2500, data_page_size=700, write_batch_size=100)
large = pa.table({"id": range(160_000), "pair": [[n, None][: n % 3] for n in range(160_000)]})
pq.write_table(large, "large.parquet", compression="gzip")
duckdb.sql("COPY (FROM many) TO 'many-duckdb.parquet'")
pd.DataFrame({"site": ["a b", "c/d", "a b"], "n": [1, 2, 3]}).to_parquet("divided", partition_cols=["site"])
pq.write_table(types.slice(0, 0), "empty.parquet")
pq.write_table(
    pa.table({"text": ["x" * (270 << 20)], "n": [1]}),
    "bomb.parquet",
    compression="zstd",
    write_statistics=False,
    use_dictionary=False,
)

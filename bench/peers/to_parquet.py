"""Writes a CSV file as Parquet, with pyarrow's defaults."""

import sys

from pyarrow import csv, parquet

parquet.write_table(csv.read_csv(sys.argv[1]), sys.argv[2])

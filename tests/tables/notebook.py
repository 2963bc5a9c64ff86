"""Runs the code of docs/notebooks.md on an exported run, and prints what it and the other tables give."""

import json
import re
import sys
from pathlib import Path

import duckdb
import pandas as pd

page = Path(sys.argv[1]).read_text()
notebook = {}
exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], notebook)  # noqa: S102
tables = {path.stem: pd.read_parquet(path) for path in Path("run").glob("*.parquet")}
sources = tables["sources"]
found = {
    "pandas": notebook["lines"].sort_values("line")[["path", "line"]].to_numpy().tolist(),
    "duckdb": duckdb.sql(re.search(r"```sql\n(.*?)```", page, re.DOTALL)[1]).fetchall(),
    "tables": sorted(tables),
    "rows": {row.name: len(pd.read_parquet(f"run/{row.file}")) for row in tables["steps"].itertuples()},
    "files": sorted(Path(path).name for path in sources[sources["line"].isna()]["path"]),
    "software": list(tables["software"]["name"]),
    "reads": [Path(path).name for path in tables["reads"]["path"].dropna()],
    "started": str(tables["tasks"]["started_at"].dtype),
    "answer": json.loads(pd.read_parquet("answer.parquet").to_json(orient="records")),
}
print(json.dumps(found))

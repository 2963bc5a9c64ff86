"""Prints, for each public table in the current folder, its columns and rows as pandas reads them when told how."""

import gzip
import json
from pathlib import Path

import pandas as pd


def lines_above(name, start):
    data = Path(name).read_bytes()
    lines = (gzip.decompress(data) if name.endswith(".gz") else data).decode().splitlines()
    return next(at for at, line in enumerate(lines) if line.startswith(start))


def features(name):
    return {"sep": "\t", "header": None, "quoting": 3, "comment": "#", "skiprows": lines_above(name, ("chr", "NC_"))}


options = {
    **{
        name: {"sep": "\t", "skiprows": lines_above(name, "#CHROM")}
        for name in ["freebayes.vcf", "gatk.vcf", "tb.vcf.gz"]
    },
    **{name: features(name) for name in ["gencode.gtf", "ncbi.gff3", "rmsk.bed"]},
    **{name: {} for name in ["deseq2.csv", "mouse_exp_design.csv", "sarek.csv"]},
    "SampleSheet.csv": {"skiprows": lines_above("SampleSheet.csv", "[Data]") + 1},
    "ndbc44013.txt": {"sep": r"\s+", "skiprows": [1]},
}
tables = {}
for name, own in options.items():
    table = pd.read_csv(name, dtype=str, keep_default_na=False, **own)
    if not isinstance(table.index, pd.RangeIndex):
        table = table.reset_index(names="Unnamed: 0")
    columns = None if "header" in own else [column.replace("Unnamed: 0", "column1") for column in table.columns]
    tables[name] = {"columns": columns, "rows": table.to_numpy().tolist()}
print(json.dumps(tables))

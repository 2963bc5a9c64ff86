#!/usr/bin/env python3
"""Simulates the example's inputs in the current folder: a reference, paired reads of four samples, and a sheet."""

import gzip
import random
from pathlib import Path

CHROMOSOME, VARIANTS, PAIRS, READ, FRAGMENT, ERROR_RATE = 2000, 6, 160, 75, 250, 0.005
LANES = {"A": 2, "B": 2, "C": 2, "D": 1}
# D arrives later, and the condition of C has a typo: the README adds the one and mends the other.
CONDITIONS = {"A": "control", "B": "treated", "C": "traeted"}

rng = random.Random(1)


def main() -> None:
    Path("data").mkdir(exist_ok=True)
    reference = {f"chr{number}": "".join(rng.choices("ACGT", k=CHROMOSOME)) for number in (1, 2, 3)}
    Path("data/ref.fa").write_text("".join(f">{name}\n{bases}\n" for name, bases in reference.items()))
    rows = ["sample,lane,fastq_1,fastq_2,condition"]
    for sample, lanes in LANES.items():
        genome = [changed(bases, rng.sample(range(100, CHROMOSOME - 100), VARIANTS)) for bases in reference.values()]
        for lane in (f"L{number + 1}" for number in range(lanes)):
            paths = [f"data/{sample}_{lane}_R{mate}.fq.gz" for mate in (1, 2)]
            pairs = [read_pair(rng.choice(genome)) for _ in range(PAIRS)]
            for mate, path in enumerate(paths):
                records = (f"@{sample}{lane}.{at}\n{pair[mate]}\n+\n{'?' * READ}\n" for at, pair in enumerate(pairs))
                Path(path).write_bytes(gzip.compress("".join(records).encode(), mtime=0))
            if sample in CONDITIONS:
                rows.append(",".join([sample, lane, *paths, CONDITIONS[sample]]))
    Path("samples.csv").write_text("\n".join(rows) + "\n")


def read_pair(chromosome: str) -> list[str]:
    start = rng.randrange(len(chromosome) - FRAGMENT)
    fragment = chromosome[start : start + FRAGMENT]
    other_strand = fragment[::-1].translate(str.maketrans("ACGT", "TGCA"))
    strands = rng.sample([fragment, other_strand], 2)
    return [changed(strand[:READ], [at for at in range(READ) if rng.random() < ERROR_RATE]) for strand in strands]


def changed(bases: str, places: list[int]) -> str:
    return "".join(rng.choice("ACGT".replace(base, "")) if at in places else base for at, base in enumerate(bases))


main()

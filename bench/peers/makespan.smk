import json

LENGTHS = json.load(open(config["input"]))
BEFORE = {"second": "first", "third": "second", "left": "third", "right": "third"}


rule all:
    input:
        expand("out/{group}.{step}", group=range(len(LENGTHS)), step=["left", "right"]),


rule sleep:
    input:
        lambda w: [f"out/{w.group}.{BEFORE[w.step]}"] if w.step in BEFORE else [],
    output:
        "out/{group}.{step}",
    params:
        seconds=lambda w: LENGTHS[int(w.group)][w.step],
    shell:
        "sleep {params.seconds} > {output:q}"

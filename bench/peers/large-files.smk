NAMES = glob_wildcards(config["samples"] + "/{name}.raw").name


rule all:
    input:
        expand("results/{name}/upper.bin", name=NAMES),


rule pack:
    input:
        sample=config["samples"] + "/{name}.raw",
        reference=config["reference"],
    output:
        "packed/{name}.gz",
    shell:
        "head -c 1 {input.reference:q} > /dev/null && gzip -1 -n -c {input.sample:q} > {output:q}"


rule upper:
    input:
        packed="packed/{name}.gz",
        reference=config["reference"],
    output:
        "results/{name}/upper.bin",
    shell:
        "head -c 1 {input.reference:q} > /dev/null && tr a-z A-Z < {input.packed:q} > {output:q}"

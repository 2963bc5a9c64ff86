NAMES = glob_wildcards(config["input"] + "/{name}.txt").name


rule all:
    input:
        expand("out/{name}.txt", name=NAMES),


rule sort:
    input:
        config["input"] + "/{name}.txt",
    output:
        "out/{name}.txt",
    shell:
        "sort -o {output:q} {input:q}"

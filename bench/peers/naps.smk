rule all:
    input:
        expand("{number}.txt", number=range(config["count"])),


rule nap:
    output:
        "{number}.txt",
    resources:
        mem_mb=500,
        runtime=5,
    shell:
        "sleep 1; echo done > {output}"

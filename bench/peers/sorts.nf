process SORT {
    publishDir "out", mode: "copy"

    input:
    path file

    output:
    path "*.sorted"

    script:
    """
    sort ${file} > ${file}.sorted
    """
}

workflow {
    SORT(Channel.fromPath("${params.input}/*.txt"))
}

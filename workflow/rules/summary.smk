if RUN.compares_with_nova:

    rule compare_results:
        input:
            [LAYOUT.table("scans", scan) for scan in DCP_SCANS],
        output:
            LAYOUT.table("official"),
        params:
            origin=RUN.origin,
            release=str(RUN.release),
            code=RUN.code("summary"),
        log:
            LAYOUT.log("compare_results"),
        message:
            "Reading NOvA's own results, for comparison"
        localrule: True
        threads: 1
        resources:
            **LIGHT,
        conda:
            "../../envs/environment.yaml"
        script:
            "../../scripts/compare_results.py"


rule write_summary:
    input:
        RUN.summary_inputs,
    output:
        LAYOUT.summary,
        LAYOUT.overview,
    params:
        origin=RUN.origin,
        files=list(map(str, RUN.outputs)),
        code=RUN.code("summary"),
    log:
        LAYOUT.log("write_summary"),
    message:
        "Writing the summary"
    localrule: True
    threads: 1
    resources:
        **LIGHT,
    conda:
        "../../envs/environment.yaml"
    script:
        "../../scripts/write_summary.py"



if RUN.compares_with_nova:

    rule compare_results:
        input:
            [LAYOUT.table("scans", scan) for scan in DCP_SCANS],
        output:
            LAYOUT.table("official"),
        log:
            LAYOUT.log("compare_results"),
        localrule: True
        conda:
            "../../envs/environment.yaml"
        threads: 1
        resources:
            mem_mb=memory(RUN),
            runtime=minutes(RUN),
        params:
            origin=RUN.origin,
            release=str(RUN.release),
            code=RUN.code("summary"),
        message:
            "Reading NOvA's own results, for comparison"
        script:
            "../../scripts/compare_results.py"


rule write_summary:
    input:
        RUN.summary_inputs,
    output:
        report(str(LAYOUT.summary), category="Summary"),
        LAYOUT.overview,
    log:
        LAYOUT.log("write_summary"),
    localrule: True
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        mem_mb=memory(RUN),
        runtime=minutes(RUN),
    params:
        origin=RUN.origin,
        files=list(map(str, RUN.outputs)),
        code=RUN.code("summary"),
    message:
        "Writing the summary"
    script:
        "../../scripts/write_summary.py"

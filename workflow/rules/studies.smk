rule run_study:
    input:
        RUN.witness,
    output:
        LAYOUT.table("studies", "{study}"),
    log:
        LAYOUT.log("study_{study}"),
    priority: 1
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        mem_mb=memory(RUN),
        runtime=minutes(RUN),
    params:
        origin=RUN.study_origin,
        spec=lambda wildcards: RUN.studies[wildcards.study],
        code=RUN.code("studies"),
    message:
        "Running the {wildcards.study} toy study"
    script:
        "../../scripts/run_study.py"

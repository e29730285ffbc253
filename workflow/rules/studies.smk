rule run_study:
    output:
        LAYOUT.table("studies", "{study}"),
    params:
        origin=RUN.study_origin,
        spec=lambda wildcards: RUN.studies[wildcards.study],
        code=RUN.code("studies"),
    log:
        LAYOUT.log("study_{study}"),
    message:
        "Running the {wildcards.study} toy study"
    priority: 1
    threads: 1
    resources:
        **LIGHT,
    conda:
        "../../envs/environment.yaml"
    script:
        "../../scripts/run_study.py"



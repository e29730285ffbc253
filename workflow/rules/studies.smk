rule run_study:
    """A share of the points in one of the paper's two toy models (sections 3.1 and 3.2)."""
    input:
        RUN.witness,
    output:
        LAYOUT.shard("studies", "{study}", "{shard}"),
    log:
        LAYOUT.log("study_{study}_{shard}"),
    benchmark:
        timing("study_{study}_{shard}")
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
        share=lambda wildcards: [int(wildcards.shard), len(RUN.study_shards(wildcards.study))],
        code=RUN.code("studies"),
    message:
        "Running the {wildcards.study} toy study, shard {wildcards.shard}"
    script:
        "../../scripts/run_study.py"


rule answer_study:
    """A toy model's coverage at all its points (sections 3.1 and 3.2)."""
    input:
        lambda wildcards: RUN.study_shards(wildcards.study),
    output:
        LAYOUT.table("studies", "{study}"),
    log:
        LAYOUT.log("study_{study}"),
    benchmark:
        timing("study_{study}")
    localrule: True
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        mem_mb=memory(RUN),
        runtime=minutes(RUN),
    params:
        origin=RUN.study_origin,
        code=RUN.code("studies"),
    message:
        "Gathering the {wildcards.study} toy study"
    script:
        "../../scripts/answer_study.py"

rule plan_toys:
    input:
        LAYOUT.table("model"),
        LAYOUT.table("best_fit"),
    output:
        LAYOUT.table("plans", "{part}"),
        LAYOUT.table("plans", "{part}_work"),
    params:
        origin=RUN.origin,
        questions=lambda wildcards: RUN.planned(wildcards.part),
        n_shards=lambda wildcards: RUN.n_shards(wildcards.part),
        code=RUN.code("questions"),
    log:
        LAYOUT.log("plan_{part}"),
    message:
        "Profiling the data, and planning the toys of the {wildcards.part}"
    priority: 2
    threads: 1
    resources:
        **resources(RUN, "plan"),
    conda:
        "../../envs/environment.yaml"
    script:
        "../../scripts/plan_toys.py"


rule throw_toys:
    input:
        LAYOUT.table("model"),
        LAYOUT.table("plans", "{part}_work"),
    output:
        LAYOUT.receipt("{part}", "shard-{shard}"),
    params:
        origin=RUN.origin,
    log:
        LAYOUT.log("throw_{part}_{shard}"),
    message:
        "Throwing toys: {wildcards.part}, shard {wildcards.shard}"
    priority: 1
    threads: 1
    resources:
        **resources(RUN, "shard"),
    conda:
        "../../envs/environment.yaml"
    script:
        "../../scripts/throw_toys.py"



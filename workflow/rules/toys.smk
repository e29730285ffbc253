rule plan_toys:
    input:
        LAYOUT.table("model"),
        LAYOUT.table("best_fit"),
    output:
        LAYOUT.table("plans", "{part}"),
        LAYOUT.table("plans", "{part}_work"),
    log:
        LAYOUT.log("plan_{part}"),
    priority: 2
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        mem_mb=memory(RUN, "plan"),
        runtime=minutes(RUN, "plan"),
    params:
        origin=RUN.origin,
        questions=lambda wildcards: RUN.planned(wildcards.part),
        n_shards=lambda wildcards: RUN.n_shards(wildcards.part),
        code=RUN.code("questions"),
    message:
        "Profiling the data, and planning the toys of the {wildcards.part}"
    script:
        "../../scripts/plan_toys.py"


rule throw_toys:
    input:
        LAYOUT.table("model"),
        LAYOUT.table("plans", "{part}_work"),
    output:
        LAYOUT.receipt("{part}", "shard-{shard}"),
    log:
        LAYOUT.log("throw_{part}_{shard}"),
    priority: 1
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        mem_mb=memory(RUN, "shard"),
        runtime=minutes(RUN, "shard"),
    params:
        origin=RUN.origin,
    message:
        "Throwing toys: {wildcards.part}, shard {wildcards.shard}"
    script:
        "../../scripts/throw_toys.py"

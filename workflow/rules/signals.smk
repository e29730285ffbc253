if RUN.analysis.exclusions:

    rule build_signals:
        """Store the likelihood of each point of the grids of signals. Not in the paper."""
        input:
            LAYOUT.table("model"),
        output:
            LAYOUT.table("signals"),
        log:
            LAYOUT.log("build_signals"),
        benchmark:
            timing("build_signals")
        priority: 2
        localrule: True
        conda:
            "../../envs/environment.yaml"
        threads: 1
        resources:
            mem_mb=memory(RUN),
            runtime=minutes(RUN),
        params:
            origin=RUN.origin,
            specs=lambda _: RUN.signal_sections,
            code=RUN.code("model"),
        message:
            "Building the signals' models"
        script:
            "../../scripts/build_signals.py"


rule answer_exclusion:
    """CLs and the limit for each signal of a grid, and the contours through them (appendix A)."""
    input:
        unpack(lambda _: RUN.inputs("exclusions")),
    output:
        [LAYOUT.table(folder, "{name}") for folder in FORMS["exclusion"].tables],
    log:
        LAYOUT.log("answer_exclusion_{name}"),
    benchmark:
        timing("answer_exclusion_{name}")
    wildcard_constraints:
        name=one_of(RUN.names("exclusion")),
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        mem_mb=memory(RUN, "answer", "exclusions"),
        runtime=minutes(RUN, "answer", "exclusions"),
    params:
        origin=RUN.origin,
        part="exclusions",
        question=lambda wildcards: RUN.questions("exclusions")[wildcards.name].model_dump(),
        code=RUN.code("questions"),
    message:
        "Working out {wildcards.name}"
    script:
        "../../scripts/answer_question.py"

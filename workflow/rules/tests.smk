rule scan_berger_boos:
    """The p at each node of a grid of the nuisances (appendix B)."""
    input:
        unpack(lambda _: RUN.inputs("tests")),
    output:
        LAYOUT.table("berger_boos", "{name}"),
    log:
        LAYOUT.log("berger_boos_{name}"),
    benchmark:
        timing("berger_boos_{name}")
    wildcard_constraints:
        name=one_of(RUN.names("test")),
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        mem_mb=memory(RUN, "answer", "tests"),
        runtime=minutes(RUN, "answer", "tests"),
    params:
        origin=RUN.origin,
        part="tests",
        question=lambda wildcards: RUN.questions("tests")[wildcards.name].model_dump(),
        code=RUN.code("questions"),
    message:
        "Scanning the nuisances of {wildcards.name}"
    script:
        "../../scripts/scan_berger_boos.py"


rule compute_cls:
    """The p of a hypothesis against its rival, and CLs (appendix A)."""
    input:
        unpack(lambda _: RUN.inputs("tests")),
    output:
        LAYOUT.table("cls", "{name}"),
    log:
        LAYOUT.log("cls_{name}"),
    benchmark:
        timing("cls_{name}")
    wildcard_constraints:
        name=one_of(RUN.names("test")),
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        mem_mb=memory(RUN, "answer", "tests"),
        runtime=minutes(RUN, "answer", "tests"),
    params:
        origin=RUN.origin,
        part="tests",
        question=lambda wildcards: RUN.questions("tests")[wildcards.name].model_dump(),
        code=RUN.code("questions"),
    message:
        "Working out CLs of {wildcards.name}"
    script:
        "../../scripts/compute_cls.py"


rule answer_test:
    """The p and significance of a discrete or ranged hypothesis (section 4.4)."""
    input:
        unpack(lambda _: RUN.inputs("tests")),
        steps=lambda wildcards: [
            LAYOUT.table(step, wildcards.name) for step in RUN.analysis.tests[wildcards.name].steps
        ],
    output:
        [LAYOUT.table(folder, "{name}") for folder in FORMS["test"].tables],
    log:
        LAYOUT.log("answer_test_{name}"),
    benchmark:
        timing("answer_test_{name}")
    wildcard_constraints:
        name=one_of(RUN.names("test")),
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        mem_mb=memory(RUN, "answer", "tests"),
        runtime=minutes(RUN, "answer", "tests"),
    params:
        origin=RUN.origin,
        part="tests",
        question=lambda wildcards: RUN.questions("tests")[wildcards.name].model_dump(),
        code=RUN.code("questions"),
    message:
        "Working out {wildcards.name}"
    script:
        "../../scripts/answer_test.py"


rule answer_sensitivity:
    """The significance that a test can expect, against the true value of a parameter."""
    input:
        unpack(lambda _: RUN.inputs("sensitivities")),
    output:
        [LAYOUT.table(folder, "{name}") for folder in FORMS["sensitivity"].tables],
    log:
        LAYOUT.log("answer_sensitivity_{name}"),
    benchmark:
        timing("answer_sensitivity_{name}")
    wildcard_constraints:
        name=one_of(RUN.names("sensitivity")),
    conda:
        "../../envs/environment.yaml"
    threads: 1
    resources:
        mem_mb=memory(RUN, "answer", "sensitivities"),
        runtime=minutes(RUN, "answer", "sensitivities"),
    params:
        origin=RUN.origin,
        part="sensitivities",
        question=lambda wildcards: RUN.questions("sensitivities")[wildcards.name].model_dump(),
        code=RUN.code("questions"),
    message:
        "Working out {wildcards.name}"
    script:
        "../../scripts/answer_question.py"

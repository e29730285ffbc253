# From toys to p-values and critical values, and on to intervals, contours and the other tables.
# The kinds of question differ only in the tables that they write.
for kind, part in RUN.kinds.items():

    rule:
        name:
            f"answer_{kind}"
        input:
            LAYOUT.table("model"),
            LAYOUT.table("best_fit"),
            LAYOUT.table("plans", part),
            RUN.shards(part),
        output:
            [LAYOUT.table(folder, "{name}") for folder in TABLES[kind]],
            LAYOUT.receipt(part, "answer-{name}"),
        params:
            origin=RUN.origin,
            part=part,
            question=lambda wildcards, part=part: RUN.questions(part)[wildcards.name].model_dump(),
            code=RUN.code("questions"),
        log:
            LAYOUT.log(f"answer_{kind}_{{name}}"),
        message:
            "Working out {wildcards.name}"
        wildcard_constraints:
            name=one_of(RUN.names(kind)),
        threads: 1
        resources:
            **resources(RUN, "answer", part),
        conda:
            "../../envs/environment.yaml"
        script:
            "../../scripts/answer_question.py"



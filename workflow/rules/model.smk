rule build_model:
    output:
        LAYOUT.table("model"),
        stamp=RUN.stamp,
    params:
        origin=RUN.origin,
        spec=RUN.analysis.model.model_dump(mode="json", exclude_unset=True),
        release=RUN.release and str(RUN.release),
        code=RUN.code("model"),
    log:
        LAYOUT.log("build_model"),
    message:
        "Building the model"
    priority: 2
    localrule: True
    threads: 1
    resources:
        **LIGHT,
    conda:
        "../../envs/environment.yaml"
    script:
        "../../scripts/build_model.py"


rule fit_data:
    input:
        LAYOUT.table("model"),
        RUN.stamp,
    output:
        LAYOUT.table("best_fit"),
        LAYOUT.table("spectra"),
    params:
        origin=RUN.origin,
        code=RUN.code("model"),
    log:
        LAYOUT.log("fit_data"),
    message:
        "Fitting the data (the first run compiles, which takes half a minute)"
    priority: 2
    localrule: True
    threads: 1
    resources:
        **LIGHT,
    conda:
        "../../envs/environment.yaml"
    script:
        "../../scripts/fit_data.py"



rule solve:
    """Solve one run. Its checkpoint is not declared as an output, so it survives a failed job."""
    input:
        mesh_and_origins=study.needs("solve"),
        trigger=study.trigger("solve"),
    output:
        history=layout.history("{experiment}", "{run}"),
    log:
        layout.log("solve", "{experiment}/{run}"),
    threads: study.ranks
    resources:
        tasks=study.ranks,
        cpus_per_task=1,
        mpi=study.mpi,
        mem_mb=study.memory("solve"),
        mem_mb_per_cpu=study.memory_per_rank("solve"),
        runtime=study.minutes("solve"),
    conda:
        ENVIRONMENT
    shell:
        "chemodg job solve {wildcards.experiment:q}/{wildcards.run:q} --cores {threads} > {log:q} 2>&1"


# The rule exists only in a study that uses it, so that other studies may use the name `verify`.
if study.outputs("verify"):

    rule verify:
        """Solve the case of one run with the adaptive engine, as a reference to check the run by."""
        input:
            origins=study.needs("verify"),
            trigger=study.trigger("verify"),
        output:
            history=layout.history("{experiment}", "{run}", VERIFY),
        log:
            layout.log("verify", "{experiment}/{run}"),
        threads: lambda wildcards: study.ranks(wildcards, "verify")
        resources:
            tasks=lambda wildcards: study.ranks(wildcards, "verify"),
            cpus_per_task=1,
            mpi=lambda wildcards: study.mpi(wildcards, "verify"),
            mem_mb=study.memory("verify"),
            mem_mb_per_cpu=study.memory_per_rank("verify"),
            runtime=study.minutes("verify"),
        conda:
            ENVIRONMENT
        shell:
            "chemodg job verify {wildcards.experiment:q}/{wildcards.run:q} --cores {threads} > {log:q} 2>&1"


rule radial:
    """Solve the case of one run with the radial engine, as a reference to check the run by."""
    input:
        origins=study.needs("radial"),
        trigger=study.trigger("radial"),
    output:
        history=layout.history("{experiment}", "{run}", radial=True),
    log:
        layout.log("radial", "{experiment}/{run}"),
    resources:
        mem_mb=study.memory("radial"),
        runtime=study.minutes("radial"),
    conda:
        ENVIRONMENT
    shell:
        "chemodg job radial {wildcards.experiment:q}/{wildcards.run:q} > {log:q} 2>&1"


rule threshold:
    """Bisect for the value of a parameter that just keeps max u below a limit."""
    input:
        origins=study.needs("threshold"),
        trigger=study.trigger("threshold"),
    output:
        brackets=layout.threshold("{name}"),
    log:
        layout.log("threshold", "{name}"),
    priority: 1
    resources:
        mem_mb=study.memory("threshold"),
        runtime=study.minutes("threshold"),
    conda:
        ENVIRONMENT
    shell:
        "chemodg job threshold {wildcards.name:q} > {log:q} 2>&1"

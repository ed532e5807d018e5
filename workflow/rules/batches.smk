# The cheap runs of a large sweep share processes; see chemodg/pipeline/batches.py. No experiment,
# figure or run can have the name of one of these rules.
batches = study.use_batches()


rule:
    """Solve runs from a queue that several such jobs share. Each run has a log of its own."""
    name:
        "solve/batch"
    input:
        mesh_and_origins=study.needs("solve/batch"),
        trigger=study.trigger("solve/batch"),
    output:
        marker=touch(batches.marker("{name}", "{number}")),
    log:
        layout.log("solve/batch", "{name}/{number}"),
    priority: -1
    resources:
        mem_mb=study.memory("solve/batch"),
        runtime=study.minutes("solve/batch"),
    conda:
        ENVIRONMENT
    shell:
        "chemodg job solve/batch {wildcards.name:q}/{wildcards.number:q} > {log:q} 2>&1"


rule:
    """Wait for the runs of a large sweep that a later job needs."""
    name:
        "solve/gate"
    input:
        study.behind_gate,
    output:
        gate=touch(batches.gate("{name}")),

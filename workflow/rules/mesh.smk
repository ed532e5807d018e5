rule mesh:
    """Mesh one domain with gmsh, and prepare the mesh for all runs that share it."""
    input:
        trigger=study.trigger("mesh"),
    output:
        mesh=directory(layout.mesh("{name}")),
    log:
        layout.log("mesh", "{name}"),
    priority: 2
    resources:
        mem_mb=study.memory("mesh"),
        runtime=study.minutes("mesh"),
    conda:
        ENVIRONMENT
    shell:
        "chemodg job mesh {wildcards.name:q} > {log:q} 2>&1"

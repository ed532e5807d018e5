rule collect:
    """Gather an experiment's histories into one NetCDF file."""
    input:
        histories=study.needs("collect"),
        trigger=study.trigger("collect"),
    output:
        histories=layout.histories("{experiment}"),
    log:
        layout.log("collect", "{experiment}"),
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        "chemodg job collect {wildcards.experiment:q} > {log:q} 2>&1"


rule summary:
    """Write a CSV table with a row for each run of the study."""
    input:
        histories=study.needs("summary"),
        trigger=study.trigger("summary"),
    output:
        table=report(layout.summary, caption="../captions/summary.rst", category="Tables"),
    log:
        layout.log("summary"),
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        "chemodg job summary > {log:q} 2>&1"

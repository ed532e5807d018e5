rule figure:
    """Draw one figure, by running the figure notebook with papermill."""
    input:
        results=study.needs("figure"),
        notebook=study.notebook("figure"),
        trigger=study.trigger("figure"),
    output:
        png=report(
            layout.figure("{name}", "png"),
            caption="../captions/figure.rst",
            category="Figures",
        ),
        pdf=layout.figure("{name}", "pdf"),
        csv=layout.figure("{name}", "csv"),
        caption=layout.caption("{name}"),
    log:
        text=layout.log("figure", "{name}"),
        notebook=layout.notebook("figures/{name}"),
    resources:
        mem_mb=study.memory("figure"),
        runtime=study.minutes("figure"),
    conda:
        ENVIRONMENT
    shell:
        "chemodg job figure {wildcards.name:q} > {log.text:q} 2>&1"

rule report:
    """Write report.html, by running the report notebook with papermill."""
    input:
        results=study.needs("report"),
        notebook=study.notebook("report"),
        trigger=study.trigger("report"),
    output:
        page=report(layout.report, caption="../captions/report.rst", category="Report"),
    log:
        text=layout.log("report"),
        notebook=layout.notebook("report"),
    localrule: True
    conda:
        ENVIRONMENT
    shell:
        "chemodg job report > {log.text:q} 2>&1"

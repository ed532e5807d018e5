"""What the Snakemake rules call: the plan of a study, and the job behind each rule."""

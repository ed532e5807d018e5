"""Plan the jobs of a study (meshes, simulations, figures, report), and run them for Snakemake."""

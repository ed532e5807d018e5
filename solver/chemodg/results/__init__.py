"""Read and write the output files of runs, and compute what needs only those files."""

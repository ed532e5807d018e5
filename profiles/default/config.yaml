# Snakemake applies this to every call, also together with profiles/slurm.
keep-going: true # one failed run lets the others finish
rerun-incomplete: true # after a kill, the same command carries on
nolock: true # the Snakefile takes a lock for each study, which a kill cannot leave behind
logger: chemodg # one display of progress. With -p, Snakemake prints its own output instead
scheduler: greedy # the default starts an integer program whenever a job ends

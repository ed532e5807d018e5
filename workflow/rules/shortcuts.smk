# A short target name for each figure, experiment, run, mesh and threshold, such as `fig3`,
# `attraction/c-0` and `mesh/disk-0.01`.
for shortcut, files in study.shortcuts().items():

    rule:
        name:
            shortcut
        input:
            files,

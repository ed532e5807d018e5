# Targets such as `fig3`, `attraction/c-0` and `mesh/disk-0.01`.
for shortcut, files in study.shortcuts().items():

    rule:
        name:
            shortcut
        input:
            files,

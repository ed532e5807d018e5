# DOLFINx from conda-forge instead of the wheel. This route is untested; see docs/install.md.
name: chemodg
channels: [conda-forge, nodefaults]
dependencies:
  - python >=3.12
  - fenics-dolfinx 0.11.*
  - mpich
  - petsc4py
  - c-compiler
  - pip

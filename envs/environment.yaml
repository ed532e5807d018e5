# DOLFINx from conda-forge instead of the wheel. This route is untested; see docs/install.md.
name: chemodg
channels: [conda-forge, nodefaults]
dependencies:
  - python >=3.12
  - fenics-dolfinx 0.11.*
  - mpich
  - petsc * *real*
  - petsc4py
  # These link MPI or HDF5, and must share those of DOLFINx.
  - mpi4py >=4.1
  - h5py >=3.12.1
  - netcdf4 >=1.7.2
  # gmsh has no wheel for Linux on ARM.
  - python-gmsh >=4.14
  - c-compiler
  - pip

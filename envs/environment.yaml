# All that chemodg needs to run, with conda-forge's DOLFINx. See docs/install.md.
name: chemodg
channels: [conda-forge]
dependencies:
  - python 3.12.*
  - pip
  # The solver's stack. DOLFINx brings the C compiler for its forms.
  - fenics-dolfinx 0.11.*
  - mpich
  - petsc * real_*
  - libblas * *openblas
  - python-gmsh >=4.14
  - occt * novtk_* # gmsh's geometry kernel, without VTK and Qt
  # The package's other dependencies, as in pyproject.toml.
  - charset-normalizer >=3.4
  - filelock >=4.2
  - h5py >=3.12.1
  - ipykernel >=6.29
  - ipython >=8.18
  - jinja2 >=3.1
  - llvmlite >=0.46
  - matplotlib-base >=3.9
  - meshio >=5.3.5
  - mpi4py >=4.1
  - mpmath >=1.3
  - nbformat >=5.9
  - netcdf4 >=1.7.2
  - numba >=0.64
  - numpy >=2.4.5
  - pandas >=2.3.3
  - papermill >=2.6
  - pillow >=10.1
  - platformdirs >=4
  - pydantic >=2.11.4
  - pyyaml >=6.0.3
  - scipy >=1.15.3
  - threadpoolctl >=3.5
  - tqdm >=4.66
  - xarray >=2024.7
  # These build the package.
  - editables >=0.5
  - hatchling >=1.27
  # Snakemake's dependencies, within its own bounds.
  - argparse-dataclass >=2
  - conda-inject >=1.3.1,<2
  - configargparse >=1.7
  - connection_pool >=0.0.3
  - docutils >=0.20,<0.23
  - dpath >=2.1.6,<3
  - gitpython
  - humanfriendly >=10,<11
  - immutables
  - jsonschema
  - packaging >=24.2,<26
  - psutil
  - pulp >=2.3.1,<3.4
  - requests >=2.8.1,<3
  - smart_open >=4,<8
  - sqlmodel 0.0.37.*
  - tabulate
  - tenacity >=9.1.4,<10
  - throttler >=1.2.2,<2
  - which # its Slurm plugin calls this on every start, and minimal systems have none
  - wrapt >=1.15
  - yte >=1.5.5,<2
  # conda-forge has no Snakemake.
  - pip:
      - snakemake >=9.27,<10
      - snakemake-executor-plugin-slurm >=2.8
      - snakemake-interface-logger-plugins >=2.1

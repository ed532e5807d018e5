# What the tests and linters need beyond environment.yaml: the extra `dev` of pyproject.toml.
channels: [conda-forge]
dependencies:
  - hypothesis >=6.100
  - jsonschema >=4.18
  - mypy >=1.20
  - playwright-python >=1.50
  - pytest >=8.2
  - pytest-xdist >=3.8
  - ruff >=0.12
  - sympy >=1.13
  - types-pyyaml >=6.0.12
  - uv >=0.8
  - vtk-base >=9.4
  - mpmath <1.4 # SymPy's own bound, which its conda package leaves out
  - sqlite >=3.40 # VTK needs one, and older ones overwrite the library of Python's sqlite3

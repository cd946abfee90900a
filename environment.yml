# conda env create -f environment.yml && conda activate shsim
# A test keeps this list in step with pyproject.toml.
name: shsim
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - make
  - pip
  - filelock>=3.12
  - matplotlib>=3.9
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2.2
  - scipy>=1.15
  - tqdm>=4.66
  - distributed>=2024.8
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  - papermill>=2.6
  - editables>=0.5
  - hatchling>=1.27
  - hypothesis>=6.100
  - mypy>=1.11
  - myst-nb>=1.1
  - nbval>=0.11
  - pytest>=8
  - pytest-xdist>=3.8
  - pyyaml>=6
  - qutip>=5.2.1
  - ruff>=0.10
  - sphinx-book-theme>=1.1
  - pip:
      - playwright>=1.45
      - sphinx-mathjax-offline>=0.0.2
      - -e .

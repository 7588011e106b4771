# Enough to read, run and test the book. pip adds the rest of what pyproject.toml declares.
name: rnlib
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - jupyter
  - matplotlib>=3.9
  - nbval>=0.11
  - numpy>=2.0
  - papermill>=2.6
  - pytest>=8.2
  - scikit-learn>=1.6
  - scipy>=1.13
  - pip
  - pip:
      - --editable .[test]

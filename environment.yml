# rnlib with its extras and JupyterLab. A test keeps this in step with pyproject.toml.
name: rnlib
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - dask>=2024.8
  - ipykernel>=6.29
  - ipython>=8.20
  - ipywidgets>=8.1
  - jupyter_client>=8.6
  - jupyterlab>=4.2
  - matplotlib>=3.9
  - nbclient>=0.10
  - nbformat>=5.10
  - numpy>=2.0
  - orjson>=3.10
  - papermill>=2.6
  - pillow>=10.3
  - scikit-learn>=1.6
  - scipy>=1.13
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - pip
  - pip:
      - --editable .

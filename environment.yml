name: polarlab
channels:
  - conda-forge
dependencies:
  - python=3.11
  - anywidget>=0.9
  - ipykernel!=7.0.0
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  - matplotlib-base>=3.9
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2.2
  - papermill>=2.6
  - scipy>=1.14
  - tqdm>=4.66
  - typer>=0.20
  - voila>=0.5.11,<0.6
  - pip
  - pip:
      - --editable .

# conda env create --file envs/environment.yaml && conda activate profilefc && pip install --no-deps -e .
name: profilefc
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt

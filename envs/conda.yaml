# For platforms that the PyPI wheel of DOLFINx does not serve. From the repository's root:
#   conda env create --file envs/conda.yaml && conda activate snc && snakemake --cores all
name: snc
channels: [conda-forge, bioconda]
dependencies:
  - python >=3.12
  - fenics-dolfinx >=0.11
  - c-compiler
  - jinja2
  - matplotlib-base
  - netcdf4
  - numba
  - openpyxl
  - pandas
  - pydantic
  - pygments
  - pytorch-cpu
  - pyyaml
  - salib
  - scipy >=1.15
  - ruamel.yaml
  - snakemake-minimal >=9
  - threadpoolctl
  - tqdm
  - xarray
  - pip
  - pip:
      - --editable ..

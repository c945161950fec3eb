# `snc run --profile slurm`; in a checkout, it needs `./run setup slurm`.
# Copy this folder to add your partition and account.
executor: slurm
jobs: 100
cores: 100000 # or a job's threads are capped at the cores of the login node
latency-wait: 60
default-resources:
  mem_mb: 2000
  runtime: 30
  # slurm_partition: compute
  # slurm_account: my-project

# Every level of the job graph waits in the queue, so chains of small jobs are submitted as one.
groups:
  assemble_model: finish
  analyse_model: finish
  # Not write_index: Snakemake 9.27 fails in a dry run if two jobs of a group wait for one checkpoint.
  summarise_studies: summarise
  compare_with_paper: summarise

# For a scheduler other than SLURM. Needs `./run setup slurm`, which installs this executor too.
# Copy this folder and adapt the two commands; these are for PBS Pro. The submit command must print the job's id.
executor: cluster-generic
# A runtime of 0 leaves the time to the queue.
cluster-generic-submit-cmd: >-
  qsub -V -l select=1:ncpus={threads}:mem={resources.mem_mb}mb
  $(test {resources.runtime} = 0 || echo -l walltime=$(({resources.runtime} * 60)))
cluster-generic-cancel-cmd: qdel
jobs: 100
cores: 100000 # or a job's threads are capped at the cores of the login node
latency-wait: 60
default-resources:
  mem_mb: 2000
  runtime: 30

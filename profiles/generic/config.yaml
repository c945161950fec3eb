# For a scheduler other than SLURM. Needs `./run setup slurm`, which installs this executor too.
# Copy this folder and adapt the three commands; these are for PBS Pro. The submit command must print the job's id.
__use_yte__: true
__definitions__:
  - import shlex, shutil, sys
executor: cluster-generic
# A runtime of 0 leaves the time to the queue.
cluster-generic-submit-cmd: >-
  qsub -V -l select=1:ncpus={threads}:mem={resources.mem_mb}mb
  $(test {resources.runtime} = 0 || echo -l walltime=$(({resources.runtime} * 60)))
cluster-generic-cancel-cmd: qdel
# The status command gets a job's id, and prints running, success or failed. Without one, a killed job is never noticed.
# This one asks PBS, so it is left out where there is no qstat, or where the command line brings another way to submit.
?if shutil.which("qstat") and not any(word.startswith("--cluster-generic-submit") for word in sys.argv):
  cluster-generic-status-cmd: ?shlex.join([sys.executable, "-m", "snc.workbench.study.pbs_status"])
jobs: 100
cores: 100000 # or a job's threads are capped at the cores of the login node
latency-wait: 60
default-resources:
  mem_mb: 2000
  runtime: 30

# Loaded on every run. It overrules any --profile, so it must not set what a cluster needs to.
show-failed-logs: true
# After `kill -9`, the same command must finish the job. A lock in workflow/rules/simulate.smk keeps a second run out.
rerun-incomplete: true
nolock: true
# The default scheduler starts a solver for every decision, which costs more than our small jobs do.
scheduler: greedy

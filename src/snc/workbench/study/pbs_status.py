"""The generic profile's status command: prints running, success or failed for a job of PBS or Torque.

Without it Snakemake waits for a file that the job writes as it ends, and a killed job never writes that.
"""

import re
import subprocess
import sys

KILLED = "The queue ended job"  # `snc run` looks for this in Snakemake's log
FORGOTTEN = re.compile(r"unknown job|has finished", re.IGNORECASE)
UNREACHABLE = re.compile(r"connect|communicat|timed? ?out|temporar|busy|end of file", re.IGNORECASE)


def status(job: str) -> str:
    # PBS Pro lists a finished job only with -x, which Torque and a server without history do not answer.
    for options in (["-x", "-f"], ["-f"]):
        answer = subprocess.run(["qstat", *options, job], capture_output=True, text=True, errors="replace")
        if state := re.search(r"(?m)^\s*job_state = (\w)", answer.stdout):
            return _outcome(job, answer.stdout) if state[1] in "FCX" else "running"
    complaint = (answer.stderr + answer.stdout).strip()
    if FORGOTTEN.search(complaint):
        return "success"  # Snakemake still fails the job if its outputs are missing
    if UNREACHABLE.search(complaint):
        return "running"  # to be asked again
    sys.exit(f"qstat does not tell the state of job {job}: {complaint} Set --cluster-generic-status-cmd.")


def _outcome(job: str, description: str) -> str:
    """PBS gives a negative exit status for a limit, one above 128 for a signal, and none before a start."""
    stated = re.search(r"(?mi)^\s*exit_status = (-?\d+)", description)
    if not stated or not 0 <= int(stated[1]) <= 128:
        how = f"with exit status {stated[1]}" if stated else "before it started"
        print(f"{KILLED} {job} {how}. It was deleted, or ran out of time or memory.", file=sys.stderr)
    return "success" if stated and int(stated[1]) == 0 else "failed"


if __name__ == "__main__":
    print(status(sys.argv[1]))

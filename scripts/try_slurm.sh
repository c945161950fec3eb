#!/usr/bin/env bash
# Runs `snc run --profile slurm` on a real one-node SLURM, cancels it halfway, and resumes it.
# Then gives the study a tolerance, and runs it through the generic profile, with sbatch to submit.
# Last it calibrates in waves, and cancels and resumes that too. With ONLY=waves, it does nothing else.
#
# Usage: scripts/try_slurm.sh [SNC]
# SNC is an installed `snc` command with the extra `run`. The default is the checkout's, after `./run setup slurm`.
# Needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
#
# It all happens in namespaces of its own. So SLURM, which listens on every interface, cannot be reached;
# its config is seen by nothing else; and every process ends with this script.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
snc=$(realpath --no-symlinks "$(command -v "${1:-$root/.venv/bin/snc}")")
conf=/etc/slurm/slurm.conf # the executor plugin drops SLURM_CONF

if [ $$ != 1 ]; then
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
    chmod 755 "$work"
    unshare --net --pid --mount-proc --kill-child "$0" "$snc" "$work"
    exit
fi
work=$2
mount -t tmpfs none "$(dirname $conf)"
ip link set lo up
ip address add 127.0.0.2/8 dev lo # SLURM's name look-up fails with 127.0.0.1 alone

head -c 1024 /dev/urandom >"$work/munge.key"
chmod 600 "$work/munge.key"
cat >$conf <<CONF
ClusterName=trial
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$work/munge.socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
AccountingStorageType=accounting_storage/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
MailProg=/bin/true
ReturnToService=2
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=compute Nodes=localhost Default=YES State=UP
CONF
mkdir "$work/state" "$work/spool"
munged --foreground --force --origin=127.0.0.1 --socket="$work/munge.socket" --key-file="$work/munge.key" \
    --pid-file="$work/munge.pid" --seed-file="$work/munge.seed" 2>"$work/munge.log" &
sleep 1
slurmctld -D 2>"$work/slurmctld.log" &
slurmd -D -N localhost 2>"$work/slurmd.log" &
for _ in $(seq 30); do sinfo --noheader 2>/dev/null | grep -q idle && break || sleep 1; done

# Without an accounting database, only squeue sees a job end.
on_slurm=("$snc" run study.yaml --profile slurm --latency-wait 5
    --slurm-status-command squeue --slurm-init-seconds-before-status-checks 1 --seconds-between-status-checks 2)

# The example's simulator writes a line for each run, and is slow enough to be cancelled within a wave.
waves() {
    "$snc" run --example calibration "$work/waves"
    cd "$work/waves"
    cat >>tracer.py <<'PYTHON'


def noted(inputs):
    import os, pathlib, time

    time.sleep(0.5)
    with open(pathlib.Path(__file__).with_name("completed"), "a") as file:
        print(inputs["mass"], os.environ.get("SLURM_JOB_ID", "outside"), file=file)
    return concentration(inputs)
PYTHON
    sed -i 's/:concentration/:noted/; s/runs: 32/runs: 32\n    batch: 32/' study.yaml
    touch completed
    "${on_slurm[@]}" >first.log 2>&1 &
    local first=$!
    while [ "$(wc -l <completed)" -lt 38 ]; do
        kill -0 $first || { cat first.log; exit 1; }
        sleep 0.2
    done
    scancel --user root
    if wait $first; then echo "The cancelled workflow should have failed." >&2; exit 1; fi
    "${on_slurm[@]}" >second.log 2>&1 || { cat second.log; exit 1; }
    test -s results/tracer/calibration/report.html
    local added
    added=$(sed -n 's/^The calibration ended after \([0-9]*\) further runs.*/\1/p' second.log)
    # The one run that was under way when its job was cancelled may have written its line twice.
    [ "$(cut -d' ' -f1 completed | sort -u | wc -l)" = $((32 + added)) ] &&
        [ "$(wc -l <completed)" -le $((33 + added)) ] && ! grep -q outside completed ||
        { cat second.log; echo "Further runs were lost, repeated, or done outside SLURM." >&2; exit 1; }
    echo "Waves: cancelled in the first; the restart settled after $added further runs."
}
if [ "${ONLY:-}" = waves ]; then
    waves
    exit
fi

# The manual's commands, with the option that it gives for a SLURM without accounting.
cd "$work"
"$root/scripts/block.sh" docs/cluster.md 1 |
    sed '/--profile/s/$/ --slurm-status-command squeue --slurm-init-seconds-before-status-checks 1/' >manual.sh
PATH=$(dirname "$snc"):$PATH bash -e manual.sh >manual.log 2>&1 || { cat manual.log; exit 1; }
test -s my-study/results/spring/adaptive/report.html

# The example, slowed down, and writing a line for each run that it completes.
"$snc" run --example command "$work/study"
cd "$work/study"
sed -i 's|"{python}\(.*\)"|"sleep 0.5; {python}\1 \&\& echo {run} $SLURM_JOB_ID >> {home}/completed"|' study.yaml
echo '    networks: false' >>study.yaml
touch completed
each_once() {
    [ "$(cut -d' ' -f1 completed | sort -n)" = "$(seq 0 $(($1 - 1)))" ] && ! grep -qv ' [0-9]' completed ||
        { echo "Runs were lost, repeated, or done outside SLURM." >&2; exit 1; }
}

"${on_slurm[@]}" >first.log 2>&1 &
first=$!
while [ "$(wc -l <completed)" -lt 24 ]; do
    kill -0 $first || { cat first.log; exit 1; }
    sleep 0.2
done
scancel --user root
if wait $first; then echo "The cancelled workflow should have failed." >&2; exit 1; fi
before=$(wc -l <completed)
[ "$before" -lt 64 ]

"${on_slurm[@]}" >second.log 2>&1 || { cat second.log; exit 1; }
test -s results/spring/adaptive/report.html
each_once 64
echo "SLURM: cancelled after $before of 64 runs; the restart did the other $((64 - before))."

sed -i 's/runs: 64/runs: 72\n    tolerance: 1e-9/' study.yaml
"${on_slurm[@]}" >third.log 2>&1 || { cat third.log; exit 1; }
each_once 72
grep "The cap of 72 runs ended the study" third.log

sed -i 's/runs: 72/runs: 80/; /tolerance/d; s/timeout: 60/timeout: .inf/' study.yaml
"$snc" run study.yaml --profile generic --cluster-generic-cancel-cmd scancel \
    --cluster-generic-submit-cmd 'sbatch --parsable -c {threads} --mem {resources.mem_mb} -t {resources.runtime}' \
    >fourth.log 2>&1 || { cat fourth.log; exit 1; }
each_once 80
echo "Generic profile: raising runs to 80 did 8 more."

waves

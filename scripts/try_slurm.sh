#!/usr/bin/env bash
# Runs the external-command example through a real one-node SLURM, cancels it halfway, and resumes it.
# Then runs it through profiles/generic, with sbatch as the submit command.
#
# Needs root, `./run setup slurm`, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
# SLURM listens on every interface, so all of this happens in a network namespace of its own.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
conf=/etc/slurm/slurm.conf # the executor plugin drops SLURM_CONF

if [ "${1:-}" != inside ]; then
    [ ! -e $conf ] || { echo "$conf exists, and this script would overwrite it." >&2; exit 2; }
    exec unshare --net "$0" inside
fi
ip link set lo up
ip address add 127.0.0.2/8 dev lo # SLURM's name look-up fails with 127.0.0.1 alone

work=$(mktemp -d)
chmod 755 "$work"
daemons=()
trap 'kill "${daemons[@]}" 2>/dev/null; wait; rm -f $conf; rm -rf "$work"' EXIT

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
PartitionName=trial Nodes=localhost Default=YES State=UP
CONF
mkdir "$work/state" "$work/spool"
munged --foreground --force --origin=127.0.0.1 --socket="$work/munge.socket" --key-file="$work/munge.key" \
    --pid-file="$work/munge.pid" --seed-file="$work/munge.seed" 2>"$work/munge.log" &
daemons+=($!)
sleep 1
slurmctld -D 2>"$work/slurmctld.log" &
daemons+=($!)
slurmd -D -N localhost 2>"$work/slurmd.log" &
daemons+=($!)
for _ in $(seq 30); do sinfo --noheader 2>/dev/null | grep -q idle && break || sleep 1; done

# The example, slowed down, and writing a line for each run that it completes.
cp -r "$root/config/examples/command" "$work/study"
cd "$work/study"
rm -rf data results
sed -i 's|"{python}\(.*\)"|"sleep 0.5; {python}\1 \&\& echo {run} $SLURM_JOB_ID >> {home}/completed"|' study.yaml
touch completed
# Without an accounting database, only squeue sees a job end.
on_slurm=("$root/run" --configfile study.yaml --profile "$root/profiles/slurm" --latency-wait 5
    --slurm-status-command squeue --slurm-init-seconds-before-status-checks 1 --seconds-between-status-checks 2)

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
[ "$(awk 'NF == 2' completed | wc -l)" -eq 64 ] && [ "$(cut -d' ' -f1 completed | sort -u | wc -l)" -eq 64 ] ||
    { echo "Runs were lost, repeated, or done outside SLURM." >&2; exit 1; }
echo "SLURM: cancelled after $before of 64 runs; the restart did the other $((64 - before))."

sed -i 's/runs: 64/runs: 72/' study.yaml
"$root/run" --configfile study.yaml --profile "$root/profiles/generic" --cluster-generic-cancel-cmd scancel \
    --cluster-generic-submit-cmd 'sbatch --parsable -c {threads} --mem {resources.mem_mb} -t {resources.runtime}' \
    >third.log 2>&1 || { cat third.log; exit 1; }
[ "$(awk 'NF == 2' completed | wc -l)" -eq 72 ]
echo "Generic profile: raising runs to 72 did 8 more."

#!/usr/bin/env bash
# Runs a convergence study as a Slurm job array, and merges it when every shard has finished.
#
#   scripts/slurm_study.sh SHARDS FOLDER PROBLEM [options of `imexbench convergence`]
#
# FOLDER must be on a file system that all nodes see, and `imexbench` on the PATH. Partition and
# time limit come from Slurm's own variables (SBATCH_PARTITION, SBATCH_TIMELIMIT), and the threads
# of a shard from CPUS_PER_SHARD. If jobs were killed, run the same command again.
set -euo pipefail
if (($# < 3)); then
    sed -n '2,8s/^# \?//p' "$0" >&2
    exit 2
fi
shards=$1
mkdir -p "$2"
folder=$(realpath "$2")
shift 2
export IMEXBENCH_CACHE_DIR=${IMEXBENCH_CACHE_DIR:-$folder/cache}
cpus=${CPUS_PER_SHARD:-1}

# submit NAME SBATCH_OPTION... < command: prints the job's number.
submit() {
    { echo '#!/usr/bin/env bash' && cat; } | sbatch --parsable --job-name "imexbench-$1" "${@:2}" | cut -d';' -f1
}

array=$(printf '%q ' imexbench convergence "$@" --shard auto --threads "$cpus" --out "$folder" |
    submit shard --array "0-$((shards - 1))" --cpus-per-task "$cpus" --output "$folder/shard-%a.log")
merge=$(printf '%q ' imexbench merge "$folder" --out "$folder" |
    submit merge --dependency "afterok:$array" --kill-on-invalid-dep=yes --output "$folder/merge.log")
echo "Submitted the shards as job $array and the merge as job $merge; results go to $folder"

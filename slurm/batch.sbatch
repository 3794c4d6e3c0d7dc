#!/usr/bin/env bash
#SBATCH --account=YOUR_ACCOUNT
#SBATCH --job-name=qsar-batch
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
#
# Many surveys, or a long line, on CPUs. It requeues itself, and skips what is done. Every node must see the files:
#     sbatch slurm/batch.sbatch lines/*.h5 --out out/deck
set -euo pipefail

root=${QSAR_ROOT:-$SLURM_SUBMIT_DIR} # SLURM runs a copy of this file, so its own path is no guide
[ -f "$root/slurm/_job" ] || { echo "error: submit from the top of the checkout, or set QSAR_ROOT to it" >&2; exit 2; }
# shellcheck source=_job
source "$root/slurm/_job"

invert --backend cpu "$@"

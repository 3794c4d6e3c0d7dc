#!/usr/bin/env bash
#SBATCH --account=YOUR_ACCOUNT
#SBATCH --job-name=qsar-weak
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --exclusive
#SBATCH --time=00:30:00
#
# Weak scaling on 1, 2, 4, ... of the job's ranks. It takes the flags of `bench`:
#     sbatch slurm/weak_scaling.sbatch --out out/weak
set -euo pipefail

root=${QSAR_ROOT:-$SLURM_SUBMIT_DIR} # SLURM runs a copy of this file, so its own path is no guide
[ -f "$root/slurm/_job" ] || { echo "error: submit from the top of the checkout, or set QSAR_ROOT to it" >&2; exit 2; }
# shellcheck source=_job
source "$root/slurm/_job"

launch bench weak --out "out/$SLURM_JOB_ID" "$@"

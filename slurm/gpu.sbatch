#!/usr/bin/env bash
#SBATCH --account=YOUR_ACCOUNT
#SBATCH --job-name=qsar-gpu
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=4
#SBATCH --gpus-per-node=4
#SBATCH --cpus-per-task=4
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
#
# An inversion with a GPU for each rank, which requeues itself until it has finished. Keep the tasks and the
# GPUs of a node equal in number. It takes the arguments of `invert`:
#     sbatch --partition=gpu slurm/gpu.sbatch survey.h5 --out out/survey
set -euo pipefail

export QSAR_EXTRAS=${QSAR_EXTRAS-mpich,cuda12} # or cuda13; without mpich for the site's MPI

root=${QSAR_ROOT:-$SLURM_SUBMIT_DIR} # SLURM runs a copy of this file, so its own path is no guide
[ -f "$root/slurm/_job" ] || { echo "error: submit from the top of the checkout, or set QSAR_ROOT to it" >&2; exit 2; }
# shellcheck source=_job
source "$root/slurm/_job"

invert --backend cuda "$@"

#!/bin/bash
# A sweep as a job array, with one task for each case. Cases count from 0; `sweep --list` shows them.
#
#     sbatch --array=0-5 scripts/slurm_array.sh problem.yaml \
#         --vary parameters.glare=5,10,20 --vary grid.nodes=201,401
#
# Every task brings trajectories.csv up to date. Submit the array again to resume unfinished cases.
#SBATCH --job-name=budgetsolve-sweep
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append

# With exec, Slurm's SIGTERM goes to the solver itself.
exec budgetsolve sweep "$@" --task "${SLURM_ARRAY_TASK_ID:?submit this with sbatch --array}"

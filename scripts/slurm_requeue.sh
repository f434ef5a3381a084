#!/bin/bash
# One run that may outlast its time limit. It saves, requeues itself and resumes until it is done.
#
#     sbatch scripts/slurm_requeue.sh problem.yaml [options of `budgetsolve run`]
#
# `budgetsolve validate problem.yaml` tells how much memory to ask for.
#SBATCH --job-name=budgetsolve
#SBATCH --cpus-per-task=8
#SBATCH --mem=8G
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@60
#SBATCH --requeue
#SBATCH --open-mode=append

# Slurm warns only this shell, which handles a signal only while it is in `wait`.
warned=false
budgetsolve run "$@" &
run=$!
trap 'warned=true; kill -USR1 "$run"' USR1

wait "$run"
status=$?
if $warned && [ "$status" -gt 128 ]; then
    wait "$run"
    status=$?
fi

# Only a stop at the time limit is requeued here: scancel is final, and Slurm requeues on preemption.
if $warned && [ "$status" -eq 75 ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"

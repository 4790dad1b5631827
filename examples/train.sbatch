#!/bin/bash
# Trains under Slurm. The arguments are those of `suppleo train`:
#
#   sbatch --nodes 2 --ntasks-per-node 4 --gpus-per-node 4 examples/train.sbatch \
#       --model bowphs/LaBerta --corpus acts.jsonl --seeds 1,2,3,4 --output runs
#
# Start one task for each GPU, or for each machine's CPUs. Submit the same line again to resume.
#SBATCH --job-name suppleo
#SBATCH --time 12:00:00
# Two minutes' notice before the limit, in which the run is saved.
#SBATCH --signal TERM@120

# Some versions of srun do not inherit --cpus-per-task. A task that fails alone must end those that wait for it.
srun --mpi=pmix --kill-on-bad-exit=1 ${SLURM_CPUS_PER_TASK:+"--cpus-per-task=$SLURM_CPUS_PER_TASK"} \
    "${SUPPLEO:-build/suppleo}" train "$@"

#!/bin/bash
# NOT RUN: this was written without a cluster to try it on. Adapt the module and the paths.
#SBATCH --job-name=fleetmix
#SBATCH --ntasks=24
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=1G
#SBATCH --time=00:30:00

set -euo pipefail
module load openmpi        # the MPI that mpi4py was built against: see docs/how-to/mpi.md
source .venv/bin/activate
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

# The command uses the job's ranks: 8 each for the PH hub and its two spokes.
srun fleetmix-sppy solve --method ph --alpha 0.95 --num-scens 5000 --time-limit 600 --json >ph.json

# The same through mpi-sppy's own driver.
srun python -m mpi4py -m mpisppy.generic_cylinders --module-name fleetmix_sppy \
    --alpha 0.95 --num-scens 5000 --lagrangian --xhatshuffle --time-limit 600 \
    --solution-base-name ph

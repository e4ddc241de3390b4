"""Random plant tests with known truth, on which plantfit is compared with an oracle."""

import os

# The oracle's matrices are small, and its results must not depend on the number of cores.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

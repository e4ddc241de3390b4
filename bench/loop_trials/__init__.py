"""Random plants, on which controllers that nobody has tuned have to settle."""

import os

# The matrices are small, and the trials must not depend on the number of cores.
os.environ["OPENBLAS_NUM_THREADS"] = "1"

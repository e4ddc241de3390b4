set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI REQUIRED COMPONENTS CXX)

plantfit_module(mpi pf_core MPI::MPI_CXX)

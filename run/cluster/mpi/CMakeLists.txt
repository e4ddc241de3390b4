set(MPI_CXX_SKIP_MPICXX ON)
find_package(MPI REQUIRED COMPONENTS CXX)

plantfit_module(mpi pf_run MPI::MPI_CXX)

find_package(TBB REQUIRED)

plantfit_folder(run USES core LIBRARIES TBB::tbb EXCLUDE /cluster/mpi/)

add_subdirectory(cluster/mpi)

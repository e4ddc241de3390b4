find_package(PkgConfig REQUIRED)
find_package(FastFloat REQUIRED)
pkg_check_modules(HDF5 REQUIRED IMPORTED_TARGET GLOBAL hdf5)

plantfit_folder(data USES core LIBRARIES PkgConfig::HDF5 FastFloat::fast_float)

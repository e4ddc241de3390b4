find_package(PkgConfig REQUIRED)
pkg_check_modules(highway REQUIRED IMPORTED_TARGET libhwy)

plantfit_folder(train USES model LIBRARIES PkgConfig::highway)

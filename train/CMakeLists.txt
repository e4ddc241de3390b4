find_package(PkgConfig REQUIRED)
pkg_check_modules(highway REQUIRED IMPORTED_TARGET GLOBAL libhwy)

plantfit_folder(train USES model LIBRARIES PkgConfig::highway EXCLUDE /gated/torch/)

add_subdirectory(gated/torch)

find_package(PkgConfig REQUIRED)
pkg_check_modules(highway REQUIRED IMPORTED_TARGET GLOBAL libhwy)

plantfit_folder(train USES model LIBRARIES PkgConfig::highway EXCLUDE /gated/torch/)

add_subdirectory(gated/torch)
file(RELATIVE_PATH modules ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR}/plantfit)
set_source_files_properties(gated/torch_loader.cpp PROPERTIES COMPILE_DEFINITIONS
  PLANTFIT_MODULES_FROM_PROGRAM="${modules}")

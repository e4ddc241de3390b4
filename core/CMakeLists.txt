find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(tomlplusplus REQUIRED)
find_package(FastFloat REQUIRED)
find_library(UTF8PROC utf8proc REQUIRED)

plantfit_folder(core LIBRARIES nlohmann_json::nlohmann_json tomlplusplus::tomlplusplus FastFloat::fast_float ${UTF8PROC})
target_link_libraries(pf_core PUBLIC fmt::fmt)
set_source_files_properties(version.cpp PROPERTIES COMPILE_DEFINITIONS PLANTFIT_VERSION="${PROJECT_VERSION}")

file(RELATIVE_PATH modules ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR}/plantfit)
set_source_files_properties(module.cpp PROPERTIES COMPILE_DEFINITIONS
  PLANTFIT_MODULES_FROM_PROGRAM="${modules}")

file(GLOB examples CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/examples/*.toml ${PROJECT_SOURCE_DIR}/examples/studies/*.toml)
plantfit_embed(pf_core example_files ${PROJECT_SOURCE_DIR}/examples ${examples})

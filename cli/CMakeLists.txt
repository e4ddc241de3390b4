find_package(Boost REQUIRED COMPONENTS program_options)

plantfit_folder(cli USES app LIBRARIES Boost::program_options EXCLUDE "/main\\.cpp$")

add_executable(plantfit main.cpp)
target_link_libraries(plantfit PRIVATE pf_cli)
add_dependencies(plantfit plantfit_torch plantfit_mpi)
set_target_properties(plantfit PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

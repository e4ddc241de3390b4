find_package(NLopt REQUIRED)

plantfit_folder(control USES model train LIBRARIES NLopt::nlopt)

# The C runtime is plain loops, which GCC vectorises only at -O3.
file(GLOB runtime CONFIGURE_DEPENDS solvers/*.c runtime/*.c)
set_source_files_properties(${runtime} PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O3>)

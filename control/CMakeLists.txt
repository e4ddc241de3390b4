find_package(NLopt REQUIRED)

plantfit_folder(control USES model train LIBRARIES NLopt::nlopt)
if(CMAKE_C_COMPILER_ID STREQUAL GNU AND CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
  target_compile_options(pf_control PRIVATE
    $<$<COMPILE_LANGUAGE:C>:-DPLANTFIT_TARGET_CLONES>)
endif()
plantfit_lane_kernels(economic/condenser.cpp)

# Exported controllers ship the very sources that the workbench runs.
file(GLOB runtime CONFIGURE_DEPENDS solvers/*.[ch] runtime/*.[ch] ${PROJECT_SOURCE_DIR}/math/kalman.[ch])
plantfit_embed(pf_control controller_runtime_files ${PROJECT_SOURCE_DIR} ${runtime})

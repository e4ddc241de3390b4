find_package(NLopt REQUIRED)

plantfit_folder(control USES model train LIBRARIES NLopt::nlopt)
if(CMAKE_C_COMPILER_ID STREQUAL GNU AND CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
  target_compile_options(pf_control PRIVATE
    $<$<COMPILE_LANGUAGE:C>:-DPLANTFIT_TARGET_CLONES>)
endif()
plantfit_lane_kernels(economic/condenser.cpp)
# Its loops of known sizes have to be unrolled whole, so that the vectors stay in registers.
set_source_files_properties(estimation/smoother.cpp PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O3>)

# Exported controllers ship the very sources that the workbench runs.
file(GLOB runtime CONFIGURE_DEPENDS solvers/*.[ch] runtime/*.[ch] ${PROJECT_SOURCE_DIR}/math/kalman.h)
plantfit_embed(pf_control controller_runtime_files ${PROJECT_SOURCE_DIR} ${runtime})

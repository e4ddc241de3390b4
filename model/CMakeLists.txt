find_package(SUNDIALS REQUIRED)

plantfit_folder(model USES data LIBRARIES SUNDIALS::cvodes SUNDIALS::kinsol)
# Sanitizers keep these loops from being vectorised, which Clang would report as an error.
set_source_files_properties(equations/runge_kutta.cpp equations/state_function.cpp gated_cell.cpp PROPERTIES
  COMPILE_OPTIONS "-fopenmp-simd;$<$<CXX_COMPILER_ID:Clang>:-Wno-pass-failed>")
plantfit_lane_kernels(equations/lane_stepper.cpp network_lanes.cpp)

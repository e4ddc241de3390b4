find_package(Ceres REQUIRED)

add_executable(bench_lm_iteration EXCLUDE_FROM_ALL lm_iteration.cpp)
target_link_libraries(bench_lm_iteration PRIVATE pf_train Ceres::ceres)

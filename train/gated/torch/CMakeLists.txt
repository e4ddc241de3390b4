# TorchConfig.cmake looks for CUDA and for Caffe2's dependencies, none of which the module needs.
find_path(TORCH_INCLUDE torch/csrc/api/include/torch/optim.h REQUIRED)
find_library(TORCH_CPU torch_cpu REQUIRED)
find_library(TORCH_C10 c10 REQUIRED)
find_library(GLOG glog REQUIRED)
add_library(libtorch INTERFACE IMPORTED GLOBAL)
target_include_directories(libtorch INTERFACE ${TORCH_INCLUDE} ${TORCH_INCLUDE}/torch/csrc/api/include)
target_link_libraries(libtorch INTERFACE ${TORCH_CPU} ${TORCH_C10} ${GLOG})

plantfit_module(torch pf_model libtorch)

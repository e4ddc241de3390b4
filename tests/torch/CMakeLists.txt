# A program of its own, since linking LibTorch slows every start.
add_executable(test_torch autograd_test.cpp training_test.cpp)
target_link_libraries(test_torch PRIVATE test_support pf_train libtorch)
set_target_properties(test_torch PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
add_dependencies(test_torch plantfit)
plantfit_test(torch)

# A test that trains in its own process looks for the module beside itself.
file(CREATE_LINK ../plantfit-torch.so ${PROJECT_BINARY_DIR}/tests/plantfit-torch.so SYMBOLIC)

target_link_libraries(test_train PRIVATE PkgConfig::highway)

find_library(GLPK_LIBRARY glpk REQUIRED)
target_link_libraries(test_control PRIVATE ${GLPK_LIBRARY})

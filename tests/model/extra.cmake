# Stored models are read through their families' records.
target_link_libraries(test_model PRIVATE pf_train)

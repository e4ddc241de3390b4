# Debian's h5py and onnx belong to this interpreter, whichever is first on the PATH.
set(PLANTFIT_PYTHON /usr/bin/python3 CACHE FILEPATH "Python with h5py and onnx, for the compatibility test")

# One test for each part of each release, such as compat-0.1.0-flags.
file(GLOB parts CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */frozen/*.json)
foreach(part IN LISTS parts)
  string(REGEX REPLACE "(.*)/frozen/(.*)\\.json" "\\1;\\2" words ${part})
  list(JOIN words - name)
  add_test(NAME compat-${name} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
           COMMAND ${PLANTFIT_PYTHON} -B -m tests.compat.check ${PROJECT_BINARY_DIR} ${words})
  set_tests_properties(compat-${name} PROPERTIES LABELS compat ENVIRONMENT CXX=${CMAKE_CXX_COMPILER})
endforeach()

add_test(NAME compat-comparison WORKING_DIRECTORY ${PROJECT_SOURCE_DIR}
         COMMAND ${PLANTFIT_PYTHON} -B -m tests.compat.comparison_test)
set_tests_properties(compat-comparison PROPERTIES LABELS compat)

find_package(Catch2 2 REQUIRED)

set(PLANTFIT_SHARED_DIR ${PROJECT_SOURCE_DIR}/../shared CACHE PATH
    "Outside data and reference values; the tests that need them are skipped when it is absent, or fail in CI")

add_subdirectory(fuzz)

# Catch's macros compile several times faster unoptimised, and the code under test keeps its own flags.
add_compile_options(-O0)

file(GLOB support CONFIGURE_DEPENDS support/*.cpp)
add_library(test_support STATIC ${support})
target_link_libraries(test_support PUBLIC Catch2::Catch2 pf_model)

# Gives CTest the program test_FOLDER: one test for each case that needs outside data, and one for all the others.
function(plantfit_test folder)
  add_test(NAME ${folder} COMMAND test_${folder} ~[shared])
  set_tests_properties(${folder} PROPERTIES LABELS ${folder})
  set(script ${CMAKE_CURRENT_BINARY_DIR}/${folder}-shared.cmake)
  file(GENERATE OUTPUT ${script} CONTENT "include(\"${PROJECT_SOURCE_DIR}/tests/support/SharedCases.cmake\")
add_shared_cases(${folder} \"$<TARGET_FILE:test_${folder}>\")\n")
  set_property(DIRECTORY APPEND PROPERTY TEST_INCLUDE_FILES ${script})
endfunction()

# A folder with a *_test.cpp is one program, linked with the product's folder of that name alone.
# tests/FOLDER/extra.cmake may add to it, and a CMakeLists.txt there takes over altogether.
file(GLOB folders CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */*_test.cpp */*_test.py)
list(TRANSFORM folders REPLACE "/.*" "")
list(REMOVE_DUPLICATES folders)
foreach(folder IN LISTS folders)
  if(EXISTS ${CMAKE_CURRENT_SOURCE_DIR}/${folder}/CMakeLists.txt)
    add_subdirectory(${folder})
    continue()
  endif()
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  add_executable(test_${folder} ${sources})
  target_link_libraries(test_${folder} PRIVATE test_support pf_${folder})
  include(${folder}/extra.cmake OPTIONAL)
  plantfit_test(${folder})
endforeach()

set_source_files_properties(support/locations.cpp PROPERTIES COMPILE_DEFINITIONS
  "SOURCE_DIR=\"${PROJECT_SOURCE_DIR}\";SHARED_DIR=\"${PLANTFIT_SHARED_DIR}\";PROGRAM=\"${PROJECT_BINARY_DIR}/plantfit\"")
if(TARGET test_cli)
  add_dependencies(test_cli plantfit)
endif()

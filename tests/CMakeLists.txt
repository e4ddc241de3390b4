find_package(Catch2 2 REQUIRED)

set(PLANTFIT_SHARED_DIR ${PROJECT_SOURCE_DIR}/../shared CACHE PATH
    "Outside data and reference values; the tests that need them are skipped when it is absent")

add_subdirectory(fuzz)

# Catch's macros compile several times faster unoptimised, and the code under test keeps its own flags.
add_compile_options(-O0)

file(GLOB support CONFIGURE_DEPENDS support/*.cpp)
add_library(test_support STATIC ${support})
target_link_libraries(test_support PUBLIC Catch2::Catch2 pf_model)

# One program a folder, linked with that folder alone. tests/FOLDER/extra.cmake may add to it.
foreach(folder core data model datagen train identify control export report cli)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cpp)
  if(NOT sources)
    continue()
  endif()
  add_executable(test_${folder} ${sources})
  target_link_libraries(test_${folder} PRIVATE test_support pf_${folder})
  include(${folder}/extra.cmake OPTIONAL)
  add_test(NAME ${folder} COMMAND test_${folder})
endforeach()
add_subdirectory(api)
add_subdirectory(torch)

set_source_files_properties(support/locations.cpp PROPERTIES COMPILE_DEFINITIONS
  "SOURCE_DIR=\"${PROJECT_SOURCE_DIR}\";SHARED_DIR=\"${PLANTFIT_SHARED_DIR}\";PROGRAM=\"${PROJECT_BINARY_DIR}/plantfit\"")
if(TARGET test_cli)
  add_dependencies(test_cli plantfit)
endif()

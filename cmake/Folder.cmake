# plantfit_folder(NAME [USES folder...] [LIBRARIES lib...] [EXCLUDE regex])
# Makes the library pf_NAME from the sources of the current folder. Its files may include the folders in USES, and
# what those use; any other include stops the configuration.
function(plantfit_folder name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "EXCLUDE" "USES;LIBRARIES")
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp *.hpp *.c *.h)
  if(arg_EXCLUDE)
    list(FILTER sources EXCLUDE REGEX ${arg_EXCLUDE})
  endif()

  add_library(pf_${name} STATIC ${sources})
  set_target_properties(pf_${name} PROPERTIES LINKER_LANGUAGE CXX)
  target_include_directories(pf_${name} PUBLIC ${PROJECT_SOURCE_DIR})
  target_link_libraries(pf_${name} PRIVATE ${arg_LIBRARIES})

  set(visible ${name})
  foreach(used IN LISTS arg_USES)
    target_link_libraries(pf_${name} PUBLIC pf_${used})
    get_target_property(inherited pf_${used} VISIBLE_FOLDERS)
    list(APPEND visible ${inherited})
  endforeach()
  set_target_properties(pf_${name} PROPERTIES VISIBLE_FOLDERS "${visible}")

  foreach(source IN LISTS sources)
    file(STRINGS ${source} includes REGEX "^#include \"[a-z]+/")
    foreach(line IN LISTS includes)
      string(REGEX MATCH "\"([a-z]+)/" unused "${line}")
      if(NOT CMAKE_MATCH_1 IN_LIST visible)
        message(FATAL_ERROR "${source}: ${name}/ may not use ${CMAKE_MATCH_1}/")
      endif()
    endforeach()
  endforeach()
endfunction()

# plantfit_module(NAME lib...)
# Makes plantfit-NAME.so from module.cpp, beside the program, which loads it on demand (core/module.hpp).
function(plantfit_module name)
  add_library(plantfit_${name} MODULE module.cpp)
  target_link_libraries(plantfit_${name} PRIVATE ${ARGN})
  if(NOT PLANTFIT_SANITIZE)
    target_link_options(plantfit_${name} PRIVATE LINKER:--no-undefined)
  endif()
  set_target_properties(plantfit_${name} PROPERTIES
    PREFIX "" OUTPUT_NAME plantfit-${name} LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
endfunction()

# plantfit_lane_kernels(file...)
# For the files that use PF_LANE_KERNEL (model/lanes.hpp), so that every set of vector instructions gives the same bits.
function(plantfit_lane_kernels)
  set_source_files_properties(${ARGN} PROPERTIES COMPILE_OPTIONS -ffp-contract=off)
endfunction()

# CTest reads this file at every start, so the list of cases cannot go stale.

# Makes a test of each case of a program that is tagged [shared], so that a skip hides no other case.
function(add_shared_cases folder program)
  set(skip_status 77)  # as in skip.hpp
  execute_process(COMMAND ${program} --list-test-names-only [shared] OUTPUT_VARIABLE listing)
  string(REPLACE ";" "\\;" listing "${listing}")
  string(REPLACE "\n" ";" cases "${listing}")
  foreach(case IN LISTS cases)
    if(case)
      # In a filter, Catch gives these characters a meaning of their own.
      string(REGEX REPLACE "([][,\"~\\])" "\\\\\\1" filter "${case}")
      add_test("${folder}: ${case}" ${program} --warn NoTests "${filter}")
      set_tests_properties("${folder}: ${case}" PROPERTIES SKIP_RETURN_CODE ${skip_status} LABELS ${folder})
    endif()
  endforeach()
endfunction()

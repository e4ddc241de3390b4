find_package(Eigen3 3.4 REQUIRED NO_MODULE)

plantfit_folder(math USES run)
target_link_libraries(pf_math PUBLIC Eigen3::Eigen)

# Eigen's decompositions take minutes to compile with the sanitizers, and read no user's bytes.
if(PLANTFIT_SANITIZE)
  set_source_files_properties(linalg_solve.cpp linalg_spectra.cpp PROPERTIES COMPILE_OPTIONS "-O0;-fno-sanitize=all")
endif()

plantfit_folder(api USES app)
target_include_directories(pf_api PRIVATE ${PROJECT_SOURCE_DIR}/include)

# libplantfit: the interface of include/plantfit/, with everything behind it linked in and hidden.
add_library(plantfit_library SHARED $<TARGET_OBJECTS:pf_api>)
target_include_directories(plantfit_library PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_compile_features(plantfit_library INTERFACE cxx_std_17)
target_link_libraries(plantfit_library PRIVATE pf_app)
target_link_options(plantfit_library PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
set_target_properties(plantfit_library PROPERTIES
  OUTPUT_NAME plantfit EXPORT_NAME plantfit VERSION ${PROJECT_VERSION} SOVERSION 0
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
add_dependencies(plantfit_library plantfit_torch)

# plantfit_embed(TARGET FUNCTION BASE_DIR FILE...)
# Builds files into TARGET. They come back from `std::span<const EmbeddedFile> pf::FUNCTION()`, named relative to
# BASE_DIR.
function(plantfit_embed target function base)
  set(output ${CMAKE_CURRENT_BINARY_DIR}/${function}.cpp)
  add_custom_command(
    OUTPUT ${output}
    COMMAND ${CMAKE_COMMAND} -Dfunction=${function} -Dbase=${base} "-Dfiles=${ARGN}" -Doutput=${output}
            -P ${PROJECT_SOURCE_DIR}/cmake/WriteEmbedded.cmake
    DEPENDS ${ARGN} ${PROJECT_SOURCE_DIR}/cmake/WriteEmbedded.cmake
    VERBATIM)
  target_sources(${target} PRIVATE ${output})
  set_source_files_properties(${output} PROPERTIES COMPILE_OPTIONS -Wno-overlength-strings)
endfunction()

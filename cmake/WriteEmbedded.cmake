# The build step behind plantfit_embed.
set(entries "")
foreach(path IN LISTS files)
  file(RELATIVE_PATH name ${base} ${path})
  file(READ ${path} bytes HEX)
  file(SIZE ${path} size)
  string(REGEX REPLACE "(..)" "\\\\x\\1" bytes "${bytes}")
  string(APPEND entries "      {\"${name}\", {\"${bytes}\", ${size}}},\n")
endforeach()
file(WRITE ${output} "#include \"core/embedded.hpp\"
namespace pf {
std::span<const EmbeddedFile> ${function}() {
  static constexpr EmbeddedFile files[] = {
${entries}  };
  return files;
}
}
")

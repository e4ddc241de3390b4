#pragma once

#include "cli/command.hpp"

namespace pf::cli {

/// `words` follow the command's name.
Invocation parse_arguments(const Command& command, const Names& words);

std::string help_text(const Command& command);
std::string overview_text(const std::vector<Command>& commands);

/// The files that an invocation reads, as far as its arguments name them.
std::vector<Path> input_files(const Command& command, const Invocation& invocation);

/// A word as it has to be typed in a shell.
std::string shell_quoted(const std::string& word);

}  // namespace pf::cli

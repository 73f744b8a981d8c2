// The libFuzzer program. An input's first byte chooses among the target's parsers.
//
//   fuzzer                                  prints the targets' names
//   fuzzer --target=NAME --seeds=FOLDER     writes the target's seeds
//   fuzzer --target=NAME [LIBFUZZER ARGUMENTS]
#include <fmt/core.h>

#include <cstdlib>
#include <fstream>

#include "base/log.h"
#include "fuzz/target.h"

namespace {

using namespace cifsfuse;

fuzz::Parsers chosen;

// libFuzzer leaves alone the arguments that begin with two dashes.
std::string value_of(std::string_view option, std::span<char*> arguments) {
    for (const std::string_view argument : arguments) {
        if (argument.starts_with(option)) return std::string(argument.substr(option.size()));
    }
    return {};
}

bool write_seeds(const std::string& folder) {
    int number = 0;
    for (std::size_t index = 0; index < chosen.size(); ++index) {
        for (const Bytes& seed : chosen[index].seeds) {
            std::ofstream file(fmt::format("{}/seed-{}", folder, ++number), std::ios::binary);
            if (!(file << static_cast<char>(index) << proto::as_text(seed) << std::flush))
                return false;
        }
    }
    return true;
}

}  // namespace

extern "C" int LLVMFuzzerInitialize(const int* count, char*** values) {
    const std::span arguments(*values, *count);
    const std::string name = value_of("--target=", arguments);
    for (const fuzz::Target& target : fuzz::targets()) {
        if (name.empty()) fmt::print("{}\n", target.name);
        if (name == target.name) chosen = target.parsers();
    }
    if (chosen.empty()) {
        if (!name.empty()) fmt::print(stderr, "there is no target called {}\n", name);
        std::exit(name.empty() ? EXIT_SUCCESS : EXIT_FAILURE);
    }
    if (const std::string folder = value_of("--seeds=", arguments); !folder.empty()) {
        std::exit(write_seeds(folder) ? EXIT_SUCCESS : EXIT_FAILURE);
    }
    log::set_level(log::Level::error);
    return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    if (size == 0) return 0;
    try {
        chosen[data[0] % chosen.size()].parse({data + 1, size - 1});
    } catch (const Error&) {
        // Refusing an input is a parser's right.
    }
    return 0;
}

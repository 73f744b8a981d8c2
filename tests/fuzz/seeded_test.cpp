// A short fuzzing run that needs no libFuzzer and is the same every time.
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <gtest/gtest.h>

#include <random>

#include "base/log.h"
#include "fuzz/target.h"

namespace cifsfuse::fuzz {
namespace {

constexpr int random_mutants_per_seed = 400;

// The input is a copy of its exact size, so that AddressSanitizer sees a read past its end.
void try_input(const Parser& parser, const Bytes& bytes) {
    try {
        parser.parse(Bytes(bytes));
    } catch (const Error&) {
        // Refusing an input is a parser's right.
    } catch (const std::exception& finding) {
        FAIL() << fmt::format("{}: {} for {:02x}", parser.name, finding.what(),
                              fmt::join(bytes, ""));
    }
}

// Reaches every length, count and offset field without knowing where they are.
void try_each_position(const Parser& parser, const Bytes& seed) {
    for (std::size_t at = 0; at < seed.size(); ++at) {
        try_input(parser, Bytes(seed.data(), seed.data() + at));
        for (const int value : {0x00, 0xFF}) {
            for (const std::size_t width : {1, 4}) {
                Bytes mutant = seed;
                std::fill_n(&mutant[at], std::min(width, seed.size() - at), value);
                try_input(parser, mutant);
            }
        }
    }
}

void mutate(Bytes& bytes, std::mt19937& random) {
    if (bytes.empty()) return;
    const auto at = static_cast<std::ptrdiff_t>(random() % bytes.size());
    const auto place = bytes.begin() + at;
    const auto run =
        std::min<std::ptrdiff_t>(bytes.end() - place, 1 + static_cast<int>(random() % 16));
    switch (random() % 4) {
        case 0:
            *place = static_cast<std::uint8_t>(random());
            break;
        case 1:
            *place = static_cast<std::uint8_t>(*place + random() % 9 - 4);
            break;
        case 2:
            bytes.erase(place, place + run);
            break;
        default: {
            const Bytes copy(place, place + run);
            bytes.insert(place, copy.begin(), copy.end());
        }
    }
}

using SeededFuzzing = testing::TestWithParam<Target>;

TEST_P(SeededFuzzing, AcceptsItsSeedsAndSurvivesTheirMutants) {
    log::set_level(log::Level::error);
    std::mt19937 random(1);
    for (const Parser& parser : GetParam().parsers()) {
        ASSERT_FALSE(parser.seeds.empty()) << parser.name;
        for (const Bytes& seed : parser.seeds) {
            EXPECT_NO_THROW(parser.parse(seed)) << parser.name;
            try_each_position(parser, seed);
            for (int i = 0; i < random_mutants_per_seed; ++i) {
                Bytes mutant = seed;
                for (int changes = i % 4; changes >= 0; --changes) mutate(mutant, random);
                try_input(parser, mutant);
            }
            if (HasFatalFailure()) return;
        }
    }
}

INSTANTIATE_TEST_SUITE_P(Targets, SeededFuzzing,
                         testing::ValuesIn(targets().begin(), targets().end()),
                         [](const auto& instance) { return instance.param.name; });

}  // namespace
}  // namespace cifsfuse::fuzz

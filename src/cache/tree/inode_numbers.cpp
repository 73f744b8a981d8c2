#include "cache/tree/inode_numbers.h"

namespace cifsfuse::cache {

namespace {

// Never 0 or the root's 1, and positive for programs that hold it in a signed integer.
std::uint64_t scramble(std::uint64_t value) {
    constexpr std::uint64_t golden_ratio = 0x9E3779B97F4A7C15;
    for (int round = 0; round < 3; ++round) value = (value ^ value >> 29) * golden_ratio + 1;
    return value >> 1 | 2;
}

}  // namespace

std::uint64_t InodeNumbers::from_id(proto::FileId id, std::uint64_t top) {
    const auto number = static_cast<std::uint64_t>(id);
    const bool serves_as_it_is = top == 1 && number > 1 && number <= INT64_MAX;
    return serves_as_it_is ? number : scramble(scramble(top) + number);
}

std::uint64_t InodeNumbers::fitted(std::uint64_t number) const {
    return small_ ? number & UINT32_MAX : number;
}

std::uint64_t InodeNumbers::home(std::uint64_t directory, std::string_view key) const {
    // FNV-1a, because std::hash has only 32 bits on some machines.
    std::uint64_t hash = scramble(directory);
    for (const char byte : key) hash = (hash ^ static_cast<unsigned char>(byte)) * 0x100000001B3;
    return scramble(hash);
}

std::uint64_t InodeNumbers::number_at(std::uint64_t home) {
    const auto lodger = lodgers_.find(home);
    std::uint64_t number = lodger != lodgers_.end() ? lodger->second : fitted(home);
    const auto is_taken = [&] {
        if (small_ && in_use_.contains(static_cast<std::uint32_t>(number))) return true;
        return lodger == lodgers_.end() && away_.contains(number);
    };
    while (is_taken()) number = fitted(scramble(number));
    if (small_) in_use_.insert(static_cast<std::uint32_t>(number));
    moved_in(number, home);
    return number;
}

void InodeNumbers::retire(std::uint64_t number, bool named) {
    if (small_) in_use_.erase(static_cast<std::uint32_t>(number));
    if (!named) away_.erase(number);
}

void InodeNumbers::moved_out(std::uint64_t number, std::uint64_t home) {
    lodgers_.erase(home);
    away_.insert(number);
}

void InodeNumbers::moved_in(std::uint64_t number, std::uint64_t home) {
    if (number == fitted(home) && !away_.contains(number)) return;
    lodgers_[home] = number;
    away_.insert(number);
}

}  // namespace cifsfuse::cache

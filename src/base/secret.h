// Passwords and keys: wiped when freed, and not printable by accident.
#pragma once

#include <cstring>
#include <memory>
#include <string_view>
#include <vector>

namespace cifsfuse {

template <class T>
struct WipingAllocator {
    using value_type = T;

    WipingAllocator() = default;
    template <class U>
    explicit WipingAllocator(const WipingAllocator<U>& /*other*/) {}

    T* allocate(std::size_t count) { return std::allocator<T>().allocate(count); }
    void deallocate(T* memory, std::size_t count) {
        explicit_bzero(memory, count * sizeof(T));
        std::allocator<T>().deallocate(memory, count);
    }
    bool operator==(const WipingAllocator&) const = default;
};

// A vector, because a short std::string would live outside the allocator's reach.
using SecretBytes = std::vector<unsigned char, WipingAllocator<unsigned char>>;

class Secret {
public:
    Secret() = default;
    explicit Secret(std::string_view text) : text_(text.begin(), text.end()) {}

    [[nodiscard]] std::string_view reveal() const { return {text_.data(), text_.size()}; }
    [[nodiscard]] bool empty() const { return text_.empty(); }
    void append(std::string_view text) { text_.insert(text_.end(), text.begin(), text.end()); }
    bool operator==(const Secret&) const = default;

private:
    std::vector<char, WipingAllocator<char>> text_;
};

}  // namespace cifsfuse

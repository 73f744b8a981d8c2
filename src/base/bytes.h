// Byte containers, including the shared one that carries file data without copying it.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <span>
#include <stdexcept>
#include <vector>

namespace cifsfuse {

using Bytes = std::vector<std::uint8_t>;
using ByteView = std::span<const std::uint8_t>;

// A length in a file as a length in memory. On a 32-bit machine a cast would turn 4 GiB into 0.
[[nodiscard]] constexpr std::size_t saturated_size(std::uint64_t length) {
    return static_cast<std::size_t>(std::min<std::uint64_t>(length, SIZE_MAX));
}

// A read-only view that keeps its bytes alive.
class Slice {
public:
    Slice() = default;
    Slice(std::shared_ptr<const void> owner, ByteView view)
        : owner_(std::move(owner)), view_(view) {}
    explicit Slice(Bytes bytes) {
        auto owned = std::make_shared<const Bytes>(std::move(bytes));
        view_ = *owned;
        owner_ = std::move(owned);
    }

    [[nodiscard]] ByteView view() const { return view_; }
    [[nodiscard]] std::size_t size() const { return view_.size(); }
    [[nodiscard]] bool empty() const { return view_.empty(); }

    // Up to `length` bytes from `offset`.
    [[nodiscard]] Slice part(std::uint64_t offset, std::uint64_t length = UINT64_MAX) const {
        if (offset > size()) throw std::out_of_range("offset beyond the end of a slice");
        const ByteView rest = view_.subspan(saturated_size(offset));
        return {owner_, rest.first(std::min(saturated_size(length), rest.size()))};
    }

private:
    std::shared_ptr<const void> owner_;
    ByteView view_;
};

}  // namespace cifsfuse

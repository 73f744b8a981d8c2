// What a server lets us cache of one file, and how it takes that back.
#pragma once

#include <array>
#include <utility>

#include "proto/api/share.h"

namespace cifsfuse::proto::share {

// The server's number for a handle. SMB1's fits in `volatile_part`. In SMB2 all ones stand for the
// file that the same compound has opened.
struct HandleId {
    std::uint64_t persistent_part = UINT64_MAX;
    std::uint64_t volatile_part = UINT64_MAX;

    // NOLINTNEXTLINE(modernize-use-nullptr): it takes the implied comparison with 0 for a pointer
    auto operator<=>(const HandleId&) const = default;
};

struct LeaseKey {
    std::array<std::uint8_t, 16> bytes{};

    // NOLINTNEXTLINE(modernize-use-nullptr): as above
    auto operator<=>(const LeaseKey&) const = default;
};

// A lease, which all handles with its key share, or one handle's oplock if it has no key.
struct Grant {
    Caching rights;
    std::optional<LeaseKey> key;
    std::optional<std::uint16_t> epoch;  // counts a lease's changes, from SMB 3.0 on
    bool is_sole_user = false;           // as in Opened
};

struct Break {
    Grant remaining;
    HandleId handle;            // of an oplock
    bool wants_answer = false;  // of a lease; for an oplock that follows from its level
};

// A grant, as breaks wear it down (MS-SMB2 3.2.5.19, MS-CIFS 3.2.5.42). It only decides.
class HeldGrant {
public:
    explicit HeldGrant(Grant grant) : grant_(grant) {}

    [[nodiscard]] const Grant& grant() const { return grant_; }
    [[nodiscard]] Caching rights() const { return grant_.rights; }
    [[nodiscard]] bool owes_answer() const { return owes_answer_; }

    // Every break counts, since one may come in steps that share an epoch.
    void apply(const Break& notice) {
        owes_answer_ |= grant_.key ? notice.wants_answer : grant_.rights.write;
        grant_.rights = grant_.rights.within(notice.remaining.rights);
        if (!grant_.epoch || !notice.remaining.epoch) return;
        const auto step = static_cast<std::int16_t>(*notice.remaining.epoch - *grant_.epoch);
        if (step > 0) grant_.epoch = notice.remaining.epoch;
        // We have missed a change, in which others may have written.
        if (step > 1) grant_.rights = {};
    }
    // Another open with the key has been told this, and no break can have crossed that reply.
    void renew(const Grant& told) { grant_ = told; }

    // Whether the server is waiting to hear of rights(). It no longer is.
    bool take_answer() { return std::exchange(owes_answer_, false); }

private:
    Grant grant_;
    bool owes_answer_ = false;
};

}  // namespace cifsfuse::proto::share

// What the server lets a client cache, and how it takes that back (MS-SMB2 2.2.23 and 2.2.24).
#pragma once

#include "proto/smb2/messages/message.h"

namespace cifsfuse::proto::smb2 {

// The rights of a lease. An oplock is written in the same terms: level II is `read`, exclusive adds
// `write`, and batch has all three.
struct Rights {
    bool read = false;
    bool write = false;
    bool handle = false;

    [[nodiscard]] static Rights of_lease_state(std::uint32_t state);
    [[nodiscard]] static Rights of_oplock_level(std::uint8_t level);
    [[nodiscard]] std::uint32_t lease_state() const;
    [[nodiscard]] std::uint8_t oplock_level() const;

    // The right to keep a handle counts only with the others. Without `write`, Samba would let
    // another client delete the file and not tell us, and our handle would keep its name alive.
    [[nodiscard]] Oplock oplock() const;
    [[nodiscard]] Rights within(Rights other) const {
        return {read && other.read, write && other.write, handle && other.handle};
    }
    bool operator==(const Rights&) const = default;
};
inline constexpr Rights all_rights{true, true, true};

struct LeaseKey {
    Guid bytes{};

    // NOLINTNEXTLINE(modernize-use-nullptr): it takes the implied comparison with 0 for a pointer
    auto operator<=>(const LeaseKey&) const = default;
};

// A lease, or an oplock if it has no key.
struct Grant {
    Rights rights;
    std::optional<LeaseKey> key;
    std::optional<std::uint16_t> epoch;  // counts a lease's changes, from SMB 3.0 on
    bool is_sole_user = false;           // as in Opened
};
[[nodiscard]] bool has_write_bit(std::uint32_t lease_state);

struct Break {
    Grant remaining;
    Fid fid;                    // of an oplock
    bool wants_answer = false;  // of a lease; for an oplock that follows from its level
};
[[nodiscard]] Break decode_break(const Reply& message);
[[nodiscard]] Request acknowledgement(const Grant& kept, Fid fid);

}  // namespace cifsfuse::proto::smb2

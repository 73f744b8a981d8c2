// What the tests of SMB2 share.
#pragma once

#include <gtest/gtest.h>

#include <algorithm>

#include "support/testbed.h"

namespace cifsfuse::test::smb2 {

using smb::number;

// Neither signed nor encrypted, so a quirk may also add messages of its own.
[[nodiscard]] inline Personality plain_3_0(Personality base = {}) {
    return samba_on("SMB3_00", std::move(base));
}

// Every dialect from NT LM 0.12 to SMB 3.1.1.
[[nodiscard]] inline Personality any_dialect(const std::string& global = "",
                                             const std::string& share = "") {
    return {.global = "server max protocol = SMB3\n" + global, .share = share};
}

// A field of `status --json`, as Python prints it.
[[nodiscard]] inline std::string status_field(const Mount& mount, const std::string& name) {
    return shell(scratch_folder(),
                 program_path() + " status --json " + mount.top().path +
                     " | python3 -Sc 'import json, sys; print(json.load(sys.stdin)[\"" + name +
                     "\"], end=\"\")'")
        .check();
}

// Moves several requests' worth of data each way.
inline void expect_transfers(const Testbed& bed, const Mount& mount, std::size_t size = 300'001) {
    static int count = 0;
    const std::string name = std::to_string(++count);
    const std::string data = random_bytes(size);
    write_file(bed.disk() / "down" + name, data);
    write_file(mount / "up" + name, data);
    EXPECT_EQ(difference(read_file(bed.disk() / "up" + name), data), "");
    EXPECT_EQ(difference(read_file(mount / "down" + name), data), "");
}

// Frames with a part that `holds`.
[[nodiscard]] inline Selector parts_where(Command command, std::function<bool(const Part&)> holds) {
    return [command, holds = std::move(holds)](const Exchange& exchange) {
        return std::ranges::any_of(
            exchange.parts(), [&](const Part& part) { return part.is(command) && holds(part); });
    };
}

[[nodiscard]] inline Selector creates_with(const char* context) {
    return parts_where(Command::create,
                       [context](const Part& part) { return part.context(context).has_value(); });
}

// Counts from now on.
[[nodiscard]] inline Tally tally(Testbed& bed, Selector selector) {
    Tally seen;
    bed.relay.add(counting(std::move(selector), seen));
    return seen;
}

inline constexpr std::uint64_t some_async_id = 0x5151;

// The successful reply to an IOCTL, or one whose failure comes with output.
[[nodiscard]] inline Part control_reply(const Part& request, const std::string& output,
                                        std::uint32_t code = 0) {
    constexpr std::size_t output_offset = header_size + 48;
    return request.reply(code, number(49, 4) + std::string(28, '\0') + number(output_offset, 4) +
                                   number(output.size(), 12) + output);
}

}  // namespace cifsfuse::test::smb2

#include "support/testbed.h"

#include <stdexcept>

namespace cifsfuse::test {

Testbed::Testbed(const Personality& personality)
    : samba({personality.global, personality.share}),
      relay(samba.endpoint(), personality.netbios_name),
      options_(personality.options) {
    if (!personality.quirks) return;
    for (auto& quirk : personality.quirks(disk())) relay.add(std::move(quirk));
}

std::string Testbed::source() const {
    return "//" + relay.endpoint().address + '/' + share_name;
}

Mount Testbed::mount(const std::string& options) const {
    return {source(), all_options(options)};
}

Mount Testbed::contained_mount(const std::string& options) const {
    return {source(),
            all_options(options),
            {"unshare", "--pid", "--fork", "--kill-child", "sh", "-c", "\"$@\"; exit $?", "init"}};
}

Mount Testbed::unprivileged_mount(const std::string& options) const {
    return {source(), all_options(options), {"setpriv", "--bounding-set", "-sys_ptrace"}};
}

std::string Testbed::mount_error(const std::string& options) const {
    constexpr int mount_failed = 32;
    const Outcome outcome =
        run({program_path(), source(), scratch_folder().path, "-f", "-o", all_options(options)});
    if (outcome.status == mount_failed && !contains(outcome.output, "Sanitizer")) {
        return outcome.output;
    }
    throw std::runtime_error("a mount that should fail ended with status " +
                             std::to_string(outcome.status) + ":\n" + outcome.output);
}

Mount Testbed::direct_mount(const std::string& options) const {
    return Mount(samba.endpoint(), options);
}

std::size_t Testbed::cost_of(const std::function<void()>& steps) const {
    const auto total = [&] { return relay.requests() - relay.requests(smb::Op::echo); };
    const std::size_t before = total();
    steps();
    return total() - before;
}

std::string Testbed::all_options(const std::string& options) const {
    std::string all = login_options();
    for (const std::string& more : {options_, options}) {
        if (!more.empty()) all += ',' + more;
    }
    return all;
}

}  // namespace cifsfuse::test

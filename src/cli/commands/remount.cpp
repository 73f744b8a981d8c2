// Changing a mount between ro and rw. The command sends the daemon its options, since only the
// daemon knows what they were. If the daemon agrees, the command asks the kernel.
//
// The request is one byte, `deliver_too` or `check_only`, and then each option after a zero byte.
// The answer is an exit code, a space, and the reason for a failure.
#include "cli/commands/remount.h"

#include <sys/mount.h>

#include <array>

#include "base/waiting.h"
#include "cli/commands/commands.h"
#include "cli/failure.h"
#include "cli/options/changes.h"
#include "cli/options/libmount.h"
#include "cli/options/table.h"
#include "cli/output/text.h"
#include "cli/system/daemon_socket.h"
#include "cli/system/fstab_file.h"
#include "cli/words.h"

namespace cifsfuse::cli {

namespace {

constexpr std::string_view remount_service = "cifsfuse-remount";
constexpr std::string_view list_separator("\0", 1);
constexpr char deliver_too = 'd';
constexpr char check_only = 'c';

// The kernel resets these unless they are given again. It keeps the flags for access times.
constexpr std::array<std::pair<std::string_view, unsigned long>, 4> kept_flags{{
    {"nosuid", MS_NOSUID},
    {"nodev", MS_NODEV},
    {"noexec", MS_NOEXEC},
    {"sync", MS_SYNCHRONOUS},
}};

// Nothing if the items say neither.
std::optional<bool> wants_read_only(const std::vector<OptionItem>& items) {
    std::optional<bool> read_only;
    for (const OptionItem& item : items) {
        if (item.name == "ro" || item.name == "rw") read_only = item.name == "ro";
    }
    return read_only;
}

// Without a line in fstab, mount(8) repeats what the kernel shows: also user_id=0, which is no
// option of ours, and allow_other where allow_root was given.
bool is_kernels_own(const OptionItem& item, const MountEntry& mount) {
    if (item.spec != nullptr && item.name != "allow_other" && !item.name.ends_with("context"))
        return false;
    return mount.has(item.value ? fmt::format("{}={}", item.name, item.value->reveal())
                                : std::string(item.name));
}

// As near as can be told to what the user gave mount(8).
void undo_libmount(std::vector<OptionItem>& items, const MountEntry& mount) {
    if (may_have_invented_flags(items)) {
        std::erase_if(items, [](const OptionItem& item) {
            return item.name == "suid" || item.name == "dev";
        });
    }
    const std::vector<FstabLine> lines = fstab_lines_for(mount.mountpoint);
    std::vector<OptionItem> in_fstab;
    if (!lines.empty()) in_fstab = split_options(lines.front().options);
    for (const std::string_view name : dropped_flags(items, in_fstab, mount.options)) {
        items.push_back({.name = name, .spec = find_option(name)});
    }
}

Secret request_for(std::vector<OptionItem> items, const MountEntry& mount,
                   const CommandLine& line) {
    const bool sloppy = line.sloppy || has_option(items, "sloppy");
    std::erase_if(items, [&](const OptionItem& item) { return is_kernels_own(item, mount); });
    Options checked;
    apply_options(items, sloppy ? Unknown::skip : Unknown::refuse, checked);

    Secret request(
        std::string(1, wants_read_only(items) == true && !line.fake ? deliver_too : check_only));
    for (const OptionItem& item : items) {
        if (item.spec == nullptr) continue;
        request.append(list_separator);
        request.append(item.name);
        if (!item.value) continue;
        request.append("=");
        request.append(item.value->reveal());
    }
    return request;
}

void ask_daemon(const MountEntry& mount, const Secret& request) {
    const UniqueFd connection = call_daemon(remount_service, mount);
    // Delivery takes as long as the mount's own timeout allows.
    const std::string answer = connection && send_text(connection, request.reveal())
                                   ? receive_text(connection, std::nullopt)
                                   : "";
    std::string_view reason = answer;
    const auto code = to_number<int>(take_until(reason, " "));
    if (code == exit_success) return;
    if (code == exit_usage) throw UsageError("{}", reason);
    if (code) throw Error(EIO, "cannot remount: " + std::string(reason));
    throw AdvisedError(Error(ENOTCONN, "no daemon answers for " + mount.mountpoint),
                       "unmount it and mount again");
}

void set_read_only(const MountEntry& entry, bool read_only) {
    unsigned long flags = MS_REMOUNT | (read_only ? MS_RDONLY : 0);
    for (const auto& [name, flag] : kept_flags) flags |= entry.has(name) ? flag : 0;
    if (mount(nullptr, entry.mountpoint.c_str(), nullptr, flags, nullptr) == 0) return;
    const Error failure = system_failure("cannot remount " + entry.mountpoint);
    if (failure.code() != EBUSY) throw Error(failure);
    throw AdvisedError(failure,
                       "a file is open for writing; its data so far is on the server, and "
                       "this shows who has it: fuser -vm " +
                           shell_word(entry.mountpoint));
}

void refuse_changes(const Options& mounted, std::string_view fields) {
    std::vector<OptionItem> items;
    for (std::string_view field : split(fields, list_separator)) {
        const bool has_value = field.find('=') != std::string_view::npos;
        OptionItem item{.name = take_until(field, "=")};
        item.spec = find_option(item.name);
        if (has_value) item.value = Secret(field);
        items.push_back(std::move(item));
    }
    if (const auto names = changed_options(mounted, items); !names.empty()) {
        throw UsageError("cannot change '{}' by a remount, only ro and rw; unmount and mount again",
                         joined(names, "', '"));
    }
    if (mounted.client.share.snapshot && wants_read_only(items) == false) {
        throw UsageError("cannot remount with 'rw': a snapshot is read-only");
    }
}

Task<> answer_remount(UniqueFd caller, const Options& mounted, fuse::Mount& mount) {
    std::string answer = std::to_string(exit_success);
    try {
        const Secret request = co_await receive_request(caller);
        std::string_view fields = request.reveal();
        const bool delivers = take_until(fields, list_separator).starts_with(deliver_too);
        refuse_changes(mounted, fields);
        if (delivers) co_await mount.deliver_all();
    } catch (const UsageError& error) {
        answer = fmt::format("{} {}", exit_usage, error.what());
    } catch (const Error& error) {
        answer = fmt::format("{} buffered data was not delivered: {}", exit_failure, error.what());
    }
    send_text(caller, answer);
}

Task<> accept_remounts(UniqueFd listener, const Options& mounted, fuse::Mount& mount) {
    TaskGroup answers;
    const std::function<void(UniqueFd, uid_t)> on_caller = [&](UniqueFd caller, uid_t user) {
        if (user == 0) answers.spawn(answer_remount(std::move(caller), mounted, mount));
    };
    Task<> accepting = accept_callers(std::move(listener), on_caller);
    co_await std::move(accepting);
}

}  // namespace

bool asks_for_remount(const CommandLine& line) {
    return has_option(split_options(line.options), "remount");
}

void remount_share(Program program, const CommandLine& line) {
    const MountTable table = MountTable::current();
    const auto mount = table.ours_on(table.resolve(line.folder));
    if (!mount) throw UsageError("cannot remount {}: it is not a cifsfuse mount", line.folder);
    if (getuid() != 0) {
        throw UsageError("only root can remount; unmount with fusermount3 -u and mount again");
    }
    std::vector<OptionItem> items = split_options(line.options);
    if (program == Program::mount_helper) undo_libmount(items, *mount);
    ask_daemon(*mount, request_for(items, *mount, line));
    const auto read_only = wants_read_only(items);
    if (read_only && !line.fake) set_read_only(*mount, *read_only);
}

Task<> answer_remounts(const std::string& mountpoint, const Options& mounted, fuse::Mount& mount) {
    return accept_remounts(listen_as_daemon(remount_service, mountpoint), mounted, mount);
}

}  // namespace cifsfuse::cli

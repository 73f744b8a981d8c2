#include "private_root.h"

#include <sys/mount.h>

namespace cifsfuse::test {
namespace {

// Installing and packaging are slow on a busy machine.
constexpr Time command_limit = 300s;

}  // namespace

PrivateRoot::PrivateRoot() {
    const Folder checkout{CIFSFUSE_SOURCE_DIR};
    run({checkout / "tests/release/make-root", top_.path, scratch_folder().path, checkout.path},
        command_limit)
        .check();
}

PrivateRoot::~PrivateRoot() {
    ::umount2(top_.path.c_str(), MNT_DETACH);
}

Command PrivateRoot::script(const std::string& text) const {
    Command command{"chroot",      top_.path,       "setpriv",
                    "--reuid=ann", "--regid=users", "--init-groups"};
    command.insert(command.end(), {"--reset-env", "env", "LANG=C.UTF-8"});
    const Command shell = script_in({CIFSFUSE_SOURCE_DIR}, text);
    command.insert(command.end(), shell.begin(), shell.end());
    return command;
}

Outcome PrivateRoot::as_ann(const std::string& text) const {
    return run(script(text), command_limit);
}

Outcome PrivateRoot::as_ann_typing(const std::string& text, const std::string& password) const {
    Command command = script(R"(exec tests/release/type-password "$2" "$3")");
    command.insert(command.end(), {text, password});
    return run(command, command_limit);
}

}  // namespace cifsfuse::test

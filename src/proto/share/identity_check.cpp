#include "proto/share/identity_check.h"

#include "base/log.h"
#include "base/off_loop.h"
#include "base/text.h"

namespace cifsfuse::proto::share {

namespace {

// A server that hangs up on the questions about its volume, or ignores them, does without.
constexpr int most_losses_at_first = 2;
constexpr int most_losses_once_answered = 4;
constexpr Duration time_for_volume = 5s;

template <class T>
Task<T> left_unasked() {
    co_return T();
}

template <class T>
Task<Result<T>> ask_briefly(Task<T> question) {
    return started(answer_to(within(time_for_volume, std::move(question))));
}

}  // namespace

std::string IdentityCheck::target() const {
    const Tree& tree = context_.tree();
    return fmt::format("//{}/{}", tree.session()->server(), tree.share());
}

const std::string& IdentityCheck::user() const {
    return context_.tree().session()->settings().login.credentials.user;
}

ShareMarks IdentityCheck::marks_of_login() const {
    const ServerFacts& server = context_.server();
    return {.server_name = upper_case(server.computer_name),
            .serial_is_of_names = context_.profile().makes_serial_of_names};
}

Task<Metadata> IdentityCheck::describe_top(Place top) {
    auto identifying = started(answer_to(backend_.paths().identify_beside(top)));
    Metadata folder = co_await backend_.paths().query(top);
    Result<FileId> id = co_await identifying;
    if (id && folder.info.id == FileId::unknown) folder.info.id = *id;
    co_return folder;
}

Task<ShareMarks> IdentityCheck::ask_about_volume(Place top, std::optional<ShareMarks> earlier) {
    using fscc::VolumeSerial;
    ShareMarks marks = marks_of_login();
    if (losses_ >= (earlier ? most_losses_once_answered : most_losses_at_first)) co_return marks;
    // Samba's serial number would only repeat its name.
    const bool wants_serial = earlier ? earlier->serial != VolumeSerial::unknown
                                      : !marks.serial_is_of_names || marks.server_name.empty();
    const bool wants_space = !earlier || earlier->capacity != 0;
    ++losses_;  // until the answers are in
    auto asking_serial =
        ask_briefly(wants_serial ? backend_.volume_serial(top) : left_unasked<VolumeSerial>());
    auto asking_space =
        ask_briefly(wants_space ? backend_.paths().space(top) : left_unasked<Space>());
    Result<VolumeSerial> serial = co_await asking_serial;
    Result<Space> space = co_await asking_space;
    losses_ = 0;
    if (serial) marks.serial = *serial;
    if (space) marks.capacity = space->total;
    co_return marks;
}

// One after the other, so that a hang-up on a new question is not blamed on an everyday one.
Task<Metadata> IdentityCheck::learn(Place top) {
    const std::string name = target();
    const Metadata folder = co_await describe_top(top);
    Task<ShareMarks> asking = ask_about_volume(top, std::nullopt);
    ShareMarks marks = co_await asking;
    marks.top = folder.info.id;
    known_[name] = {marks, user()};
    landmarks_.on_seen("", folder.info);
    losses_ = 0;
    co_return folder;
}

Task<> IdentityCheck::verify(Generation generation) {
    if (known_.empty()) co_return;  // it is still being mounted
    const auto known = known_.find(target());
    Task<> checking =
        known == known_.end() ? meet_new_target(generation) : examine(generation, known->second);
    co_await checking;
    if (!std::exchange(refusal_, "").empty()) log::info("{} is in use again", target());
}

Task<> IdentityCheck::meet_new_target(Generation generation) {
    const Place top = context_.locate(generation, "");
    [[maybe_unused]] const Result<Metadata> learnt = co_await answer_to(learn(top));
}

Task<> IdentityCheck::examine(Generation generation, Known& known) {
    // Another user may be given another folder, or another quota.
    const bool is_new_user = known.user != user();
    std::optional<ShareMarks> earlier;
    if (!is_new_user) earlier = known.marks;
    const Place top = context_.locate(generation, "");
    auto asking = started(ask_about_volume(top, earlier));
    Result<Metadata> folder = co_await answer_to(describe_top(top));
    ShareMarks found = co_await asking;

    // The calls themselves report these. An outage would hide the reason.
    const bool is_closed_to_us = folder.failed_with(EACCES) || folder.failed_with(EREMOTE);
    if (!folder && !is_closed_to_us)
        refuse(fmt::format("its top folder cannot be read: {}", folder.error().what()));
    if (folder) found.top = folder->info.id;
    ShareMarks expected = known.marks;
    if (is_new_user || is_closed_to_us) expected = {.server_name = known.marks.server_name};

    const Comparison comparison = compare_marks(expected, found);
    const Likeness likeness = comparison.likeness;
    bool accepted = likeness == Likeness::same ||
                    (likeness == Likeness::probably_same && landmarks_.have_all_gone());
    if (!accepted && likeness != Likeness::other) accepted = co_await finds_landmark(generation);
    if (!accepted) refuse("it differs in " + comparison.differences);
    if (!folder) co_return;
    known = {found, user()};
    if (is_new_user) landmarks_ = {};
    landmarks_.on_seen("", folder->info);
}

Task<bool> IdentityCheck::finds_landmark(Generation generation) {
    const std::vector<Landmark> landmarks = landmarks_.all();
    // One at a time: the first usually settles it, and a stranger gets no burst of requests.
    for (const Landmark& landmark : landmarks) {
        const Place place = context_.locate(generation, landmark.path);
        Result<Metadata> file = co_await answer_to(backend_.paths().query(place));
        if (file && landmark.matches(file->info)) co_return true;
    }
    co_return false;
}

void IdentityCheck::refuse(const std::string& reason) {
    const std::string words = "not the server or disk that was mounted: " + reason;
    if (std::exchange(refusal_, reason) != reason) {
        log::error(
            "{} is {}. Waiting for that one; to accept a replacement, unmount and mount again",
            target(), words);
    }
    throw Error(EHOSTDOWN, "it is " + words);
}

void IdentityCheck::on_seen(const Path& path, const FileInfo& info) {
    landmarks_.on_seen(path, info);
    if (!path.empty() || info.id == FileId::unknown) return;
    // The top may be made anew while we are connected.
    if (const auto known = known_.find(target()); known != known_.end())
        known->second.marks.top = info.id;
}

void IdentityCheck::on_listed(const Path& folder, const Listing& listing) {
    const std::size_t count = std::min(listing.entries.size(), Landmarks::most_of_a_depth / 2);
    for (std::size_t i = 0; i < count; ++i) {
        const DirectoryEntry& entry = listing.entries[i];
        landmarks_.on_seen(folder.empty() ? entry.name : folder + '/' + entry.name, entry.info);
    }
}

}  // namespace cifsfuse::proto::share

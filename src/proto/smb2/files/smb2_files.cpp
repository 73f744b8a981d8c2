#include "proto/smb2/files/smb2_files.h"

#include "base/log.h"
#include "proto/smb2/files/smb2_file.h"

namespace cifsfuse::proto::smb2 {

namespace {

// An open that waits for our own break needs others beside it: a write, an acknowledgement, an
// ECHO.
constexpr std::size_t least_credits_to_cache = 4;

constexpr Feature create_contexts{"leases, oplocks and durable handles"};
constexpr Feature resiliency{.name = "resilient handles", .decisive_failures = 1};

bool may_blame_contexts(const Error& failure) {
    return failure.cause() == Cause::unsupported || status_of(failure) == Status::invalid_parameter;
}

// If the read has failed, the program's own read will find out why.
Slice head_in(const Reply& reply, std::size_t size) {
    try {
        return decode_read(reply, size);
    } catch (const Error&) {
        return {};
    }
}

}  // namespace

Task<Opened> Smb2Files::open(const Place& place, OpenRequest request, share::Reading reading) {
    const bool creates = request.disposition == Disposition::create;
    const Create plain{
        .access = access::read_attributes | (reading == share::Reading::yes ? access::read : 0) |
                  (request.write ? access::write : 0),
        .disposition = request.disposition,
        .options = create_option::non_directory,
        .attributes = creates ? fscc::attributes_for_mode(request.mode) : attribute::normal};
    share::Features& features = context_.features();
    Result<Opened> opened = not_offered("create contexts");
    const bool tries_contexts = features.is_worth_trying(create_contexts);
    if (tries_contexts) opened = co_await answer_to(open_with_contexts(place, request, plain));
    if (opened) {
        features.on_success(create_contexts);
    } else if (const Error failure = opened.error(); may_blame_contexts(failure)) {
        opened = co_await open_as(place, plain);
        if (tries_contexts) features.on_failure(create_contexts, failure);
    }

    Opened file = opened.take();
    if (creates && file.info.id == FileId::unknown && context_.settings().server_ids) {
        Result<FileId> id = co_await attempt(file.handle->identify());
        if (id) file.info.id = *id;
    }
    if (reclaimer_.has_stale_time(place.path)) {
        // The check after an outage must see a change on the server's disk.
        file.info = co_await share::as_second_step(file.handle->query());
        reclaimer_.on_time_checked(place.path);
    }
    if (context_.settings().resilient_handles)
        co_await share::as_second_step(make_resilient(smb2_file(file)));
    co_return file;
}

Task<Opened> Smb2Files::open_with_contexts(const Place& place, OpenRequest request, Create create) {
    create.wants_id = true;
    if (!request.want_oplock || context_.client().connection().window() < least_credits_to_cache)
        co_return co_await open_as(place, create);

    create.wanted = {oplock::batch};
    create.durability = Durability{.timeout = context_.settings().handle_timeout};
    const auto open_with = [&](LeaseKey key) {
        if (context_.server().has_leases) create.wanted = context_.lease(key, oplock::batch);
        if (context_.server().dialect >= Dialect::smb300)
            create.durability->create_guid = random_guid();
        return open_as(place, create, request.head_size);
    };
    const auto* other = dynamic_cast<const share::RemoteHandle*>(request.beside);
    if (const auto key = other != nullptr ? other->lease_for(place) : std::nullopt) {
        Result<Opened> shared = co_await attempt(open_with(*key));
        // That is the answer if the name has gone to another file.
        if (shared || status_of(shared.error()) != Status::invalid_parameter)
            co_return shared.take();
    }
    const LeaseKey fresh{random_guid()};
    co_return co_await open_with(fresh);
}

Task<Opened> Smb2Files::open_as(const Place& place, Create create, std::size_t head_size) {
    head_size = std::min({head_size, context_.room_for_one_credit(), context_.traits().read_size});
    std::vector<Request> steps;
    if (head_size > 0) steps.push_back(read_request(0, head_size));
    share::OpenHandles::Opening opening(context_.handles(), create.wanted.key);
    Compound opened = co_await compounder_.run(place, create, std::move(steps));
    if (!opened.created.durable) create.durability.reset();
    Slice head = head_size > 0 ? head_in(opened.replies.front(), head_size) : Slice();
    Opened file = Smb2File::adopt(*this, std::move(opened), create, opening);
    file.head = std::move(head);
    co_return file;
}

Task<> Smb2Files::make_resilient(Smb2File& file) {
    if (!context_.features().is_worth_trying(resiliency)) co_return;
    const Result<void> made = co_await answer_to(file.make_resilient());
    if (made) co_return context_.features().on_success(resiliency);
    context_.features().on_failure(resiliency, made.error());
    if (std::exchange(has_warned_, true)) co_return;
    log::warning("resilienthandles has no effect on {}: {}", context_.tree().session()->server(),
                 made.error().what());
}

}  // namespace cifsfuse::proto::smb2

#include "proto/smb2/files/smb2_files.h"

#include "base/log.h"

namespace cifsfuse::proto::smb2 {

namespace {

// An open that waits for our own break needs others beside it: a write, an acknowledgement, an
// ECHO.
constexpr std::size_t least_credits_to_cache = 4;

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

// Each handle has a lease of its own, so the cache sees it just as it sees an oplock.
Create Smb2Files::with_caching(Create create) const {
    const Smb2Context& context = services_.context;
    create.wanted = context.server().has_leases ? context.lease({random_guid()}, all_rights)
                                                : Grant{all_rights};
    create.durability = Durability{.timeout = context.settings().handle_timeout};
    if (context.server().dialect >= Dialect::smb300) create.durability->create_guid = random_guid();
    return create;
}

Task<Opened> Smb2Files::open(const Place& place, OpenRequest request, share::Reading reading) {
    Smb2Context& context = services_.context;
    const bool creates = request.disposition == Disposition::create;
    const Create plain{
        .access = access::read_attributes | (reading == share::Reading::yes ? access::read : 0) |
                  (request.write ? access::write : 0),
        .disposition = request.disposition,
        .options = create_option::non_directory,
        .attributes = creates ? fscc::attributes_for_mode(request.mode) : attribute::normal};
    Result<Opened> opened = not_offered("create contexts");
    if (takes_contexts_) {
        const bool caches =
            request.want_oplock && context.client().connection().window() >= least_credits_to_cache;
        Create rich = caches ? with_caching(plain) : plain;
        rich.wants_id = true;
        opened = co_await answer_to(open_as(place, rich, caches ? request.head_size : 0));
    }
    if (!opened && may_blame_contexts(opened.error())) {
        opened = co_await open_as(place, plain);
        takes_contexts_ = false;
    }
    Opened file = opened.take();
    if (creates && file.info.id == FileId::unknown && context.settings().server_ids) {
        Result<FileId> id = co_await attempt(file.handle->identify());
        if (id) file.info.id = *id;
    }
    if (services_.reclaimer.has_stale_time(place.path)) {
        // The check after an outage must see a change on the server's disk.
        file.info = co_await share::as_second_step(file.handle->query());
        services_.reclaimer.on_time_checked(place.path);
    }
    if (context.settings().resilient_handles)
        co_await share::as_second_step(make_resilient(*file.handle));
    co_return file;
}

Task<Opened> Smb2Files::open_as(const Place& place, Create create, std::size_t head_size) {
    Smb2Context& context = services_.context;
    head_size = std::min({head_size, context.room_for_one_credit(), context.traits().read_size});
    std::vector<Request> steps;
    if (head_size > 0) steps.push_back(read_request(0, head_size));
    OpenHandles::Opening opening(context.handles(), create.wanted.key);
    Compound opened = co_await compounder_.run(place, create, std::move(steps));
    if (!opened.created.durable) create.durability.reset();
    Slice head = head_size > 0 ? head_in(opened.replies.front(), head_size) : Slice();
    Opened file = Smb2Handle::adopt(services_, std::move(opened), create, opening);
    file.head = std::move(head);
    co_return file;
}

Task<> Smb2Files::make_resilient(Handle& handle) {
    if (!may_be_resilient_) co_return;
    const Result<void> made =
        co_await answer_to(dynamic_cast<Smb2Handle&>(handle).make_resilient());
    if (made || !std::exchange(may_be_resilient_, false)) co_return;
    log::warning("resilienthandles has no effect on {}: {}",
                 services_.context.tree().session()->server(), made.error().what());
}

}  // namespace cifsfuse::proto::smb2

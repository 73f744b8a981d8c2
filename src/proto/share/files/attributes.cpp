#include "proto/share/files/attributes.h"

#include "proto/base/text.h"
#include "proto/share/fallback.h"

namespace cifsfuse::proto::share {

namespace {

namespace part = commands::descriptor_part;

constexpr std::string_view user_prefix = "user.";
constexpr std::string_view stream_prefix = "user.stream.";
// As the kernel's client has them: little-endian numbers of 32 and 64 bits.
constexpr std::string_view dos_attributes_name = "user.cifs.dosattrib";
constexpr std::string_view creation_time_name = "user.cifs.creationtime";
constexpr std::size_t longest_value = 65536;  // XATTR_SIZE_MAX
constexpr std::size_t longest_attribute_name = 255;

struct DescriptorParts {
    std::uint32_t read;
    std::uint32_t written;
};

std::optional<DescriptorParts> descriptor_parts(std::string_view name) {
    constexpr std::uint32_t usual = part::owner_and_group | part::dacl;
    if (name == "system.cifs_acl") return DescriptorParts{usual, part::dacl};
    if (name == "system.cifs_ntsd") return DescriptorParts{usual, usual};
    if (name == "system.cifs_ntsd_full")
        return DescriptorParts{usual | part::sacl, usual | part::sacl};
    return std::nullopt;
}

bool is_ea(std::string_view name) {
    return name.starts_with(user_prefix) && name.size() > user_prefix.size() &&
           !name.starts_with(stream_prefix) && name != dos_attributes_name &&
           name != creation_time_name;
}

std::optional<Bytes> descriptor_if_it_fits(const TransactionReply& reply) {
    if (commands::needs_more_room(reply)) return std::nullopt;
    reply.check();
    return reply.data;
}

Reader number_in(const Bytes& value, std::size_t width) {
    if (value.size() != width)
        throw Error(EINVAL, "the value must be " + std::to_string(width) + " bytes long");
    return Reader(value);
}

}  // namespace

Task<std::vector<std::string>> Attributes::list(const Path& path) {
    return repeat(channel_, path,
                  [this](const Attempt& attempt) { return list_once(attempt.place); });
}

Task<Bytes> Attributes::get(const Path& path, const std::string& name) {
    return repeat(channel_, path,
                  [this, name](const Attempt& attempt) { return get_once(attempt.place, name); });
}

// The condition is checked in a step of its own, so that the change can be repeated freely.
Task<> Attributes::set(const Path& path, const std::string& name, const Bytes& value,
                       AttributeWrite how) {
    if (is_ea(name) && value.empty()) throw not_offered("empty attributes");
    if (how != AttributeWrite::any) {
        Result<Bytes> present = co_await attempt(get(path, name));
        if (present && how == AttributeWrite::create) throw Error(EEXIST);
        if (how == AttributeWrite::replace || !present.failed_with(ENODATA)) present.take();
    }
    const auto step = [&](const Attempt& attempt) { return set_once(attempt.place, name, value); };
    co_await repeat(channel_, path, step);
}

Task<> Attributes::remove(const Path& path, const std::string& name) {
    co_await get(path, name);
    if (!is_ea(name)) throw not_offered("removing " + name);
    const Bytes nothing;
    const auto step = [&](const Attempt& attempt) {
        return set_once(attempt.place, name, nothing);
    };
    co_await repeat(channel_, path, step);
}

Task<std::vector<std::string>> Attributes::list_once(const Place& place) {
    auto listing_streams = started(answer_to(list_streams(place)));
    auto eas = co_await answer_to(read_eas(place));
    auto streams = co_await listing_streams;
    std::vector<std::string> names;
    if (!eas.failed_with(Cause::unsupported)) {
        for (const auto& ea : eas.take()) names.push_back(std::string(user_prefix) + ea.name);
    }
    if (streams) {
        for (const std::string& name : *streams) names.push_back(std::string(stream_prefix) + name);
    }
    std::erase_if(names,
                  [](const std::string& name) { return name.size() > longest_attribute_name; });
    co_return names;
}

Task<Bytes> Attributes::get_once(const Place& place, const std::string& name) {
    const std::string_view view = name;
    if (is_ea(name)) co_return co_await get_ea(place, view.substr(user_prefix.size()));
    if (name.starts_with(stream_prefix))
        co_return co_await read_stream(place, view.substr(stream_prefix.size()));
    if (const auto parts = descriptor_parts(name))
        co_return co_await get_security(place, parts->read);
    if (name != dos_attributes_name && name != creation_time_name) throw not_offered(name);
    const Metadata file = co_await form_.query_dos(place);
    if (name == dos_attributes_name) co_return Writer().u32(file.attributes).take();
    if (file.info.created == FileTime()) throw Error(ENODATA);
    co_return Writer().u64(to_nt_time(file.info.created)).take();
}

Task<> Attributes::set_once(const Place& place, const std::string& name, const Bytes& value) {
    if (is_ea(name)) return set_ea(place, std::string_view(name).substr(user_prefix.size()), value);
    if (const auto parts = descriptor_parts(name))
        return set_security(place, parts->written, value);
    if (name == dos_attributes_name)
        return form_.set_dos(place, {.attributes = number_in(value, 4).u32()});
    if (name == creation_time_name)
        return form_.set_dos(place, {.created = from_nt_time(number_in(value, 8).u64())});
    throw not_offered("writing " + name);
}

Task<std::vector<commands::ExtendedAttribute>> Attributes::read_eas(const Place& place) {
    const auto decode = [this](const TransactionReply& reply) {
        return commands::decode_eas(channel_.tree().session()->code_page(), reply);
    };
    return require(channel_, Feature::read_eas,
                   decoded(channel_.query(place, commands::QueryLevel::all_eas), decode),
                   "extended attributes");
}

Task<Bytes> Attributes::get_ea(const Place& place, std::string_view name) {
    auto eas = co_await read_eas(place);
    for (auto& ea : eas) {
        if (ea.name == name) co_return std::move(ea.value);
    }
    // Windows keeps the names in upper case.
    for (auto& ea : eas) {
        if (upper_case(ea.name) == upper_case(name)) co_return std::move(ea.value);
    }
    throw Error(ENODATA);
}

Task<> Attributes::set_ea(const Place& place, std::string_view name, ByteView value) {
    Transaction request =
        commands::set_path(channel_.text(), place.path,
                           commands::set_ea(channel_.tree().session()->code_page(), name, value));
    return require(channel_, Feature::write_eas,
                   decoded(channel_.transact(place, std::move(request)), commands::check_ea_reply),
                   "extended attributes");
}

Task<std::vector<std::string>> Attributes::list_streams(const Place& place) {
    const std::vector<std::string> streams = co_await require(
        channel_, Feature::streams,
        decoded(channel_.query(place, commands::QueryLevel::streams), commands::decode_streams),
        "streams");
    std::vector<std::string> names;
    for (const std::string& spelt : streams) {
        if (auto name = channel_.names().from_wire(spelt)) names.push_back(std::move(*name));
    }
    co_return names;
}

Task<Bytes> Attributes::read_stream(const Place& place, std::string_view name) {
    if (channel_.features().lacks(Feature::streams)) throw not_offered("streams");
    if (name.empty() || name.find('/') != std::string_view::npos) throw Error(ENODATA);
    Place stream = place;
    stream.path += ':' + channel_.names().to_wire(std::string(name)).substr(1);
    const commands::NtCreate create{.access = commands::access::read};
    Result<OpenedFile> answer = co_await answer_to(nt_open(channel_, stream, create));
    if (answer.failed_with(ENOENT) ||
        (!answer && status_of(answer.error()) == Status::object_name_invalid)) {
        throw Error(ENODATA);
    }
    OpenedFile opened = answer.take();
    const std::uint64_t size = opened.metadata.info.size;
    if (size > longest_value) throw Error(E2BIG, "the stream is too long for an attribute");
    Bytes content = co_await opened.file.read_start(size);
    co_await opened.file.close();
    co_return content;
}

Task<Bytes> Attributes::get_security(const Place& place, std::uint32_t parts) {
    namespace access = commands::access;
    constexpr std::size_t room_for_most = 4096;
    const std::uint32_t rights =
        access::read_control | ((parts & part::sacl) != 0 ? access::system_security : 0);
    Result<OpenedFile> answer = co_await attempt(nt_open_itself(channel_, place, rights));
    // The kernel's client says EIO here, and only on that does getcifsacl ask for less.
    if (!answer && status_of(answer.error()) == Status::privilege_not_held) throw Error(EIO);
    OpenedFile opened = answer.take();
    const auto ask = [&](std::size_t room) {
        return require(
            channel_, Feature::read_security,
            decoded(opened.file.transact(commands::query_security(opened.file.fid(), parts, room)),
                    descriptor_if_it_fits),
            "ACLs");
    };
    std::optional<Bytes> descriptor = co_await ask(room_for_most);
    if (!descriptor) descriptor = co_await ask(longest_value - 1);
    co_await opened.file.close();
    if (!descriptor) throw Error(E2BIG, "the security descriptor is too long");
    co_return std::move(*descriptor);
}

Task<> Attributes::set_security(const Place& place, std::uint32_t parts, const Bytes& descriptor) {
    namespace access = commands::access;
    constexpr std::size_t descriptor_header_size = 20;
    if (descriptor.size() < descriptor_header_size)
        throw Error(EINVAL, "that is not a security descriptor");
    const std::uint32_t rights = access::write_dac |
                                 ((parts & part::owner_and_group) != 0 ? access::write_owner : 0) |
                                 ((parts & part::sacl) != 0 ? access::system_security : 0);
    OpenedFile opened = co_await nt_open_itself(channel_, place, rights);
    co_await require(
        channel_, Feature::write_security,
        checked(opened.file.transact(commands::set_security(opened.file.fid(), parts, descriptor))),
        "ACLs");
    co_await opened.file.close();
}

}  // namespace cifsfuse::proto::share

#include "proto/share/extended_attributes.h"

#include "base/text.h"

namespace cifsfuse::proto::share {

namespace {

namespace part = fscc::descriptor_part;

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

Reader number_in(const Bytes& value, std::size_t width) {
    if (value.size() != width)
        throw Error(EINVAL, "the value must be " + std::to_string(width) + " bytes long");
    return Reader(value);
}

}  // namespace

Task<std::vector<std::string>> ExtendedAttributes::list(const Path& path) {
    return repeat_at(context_, path, &ExtendedAttributes::list_once, *this);
}

Task<Bytes> ExtendedAttributes::get(const Path& path, const std::string& name) {
    return repeat_at(context_, path, &ExtendedAttributes::get_once, *this, name);
}

// The condition is checked in a step of its own, so that the change can be repeated freely.
Task<> ExtendedAttributes::set(const Path& path, const std::string& name, const Bytes& value,
                               AttributeWrite how) {
    if (is_ea(name) && value.empty()) throw not_offered("empty attributes");
    if (how != AttributeWrite::any) {
        Result<Bytes> present = co_await attempt(get(path, name));
        if (present && how == AttributeWrite::create) throw Error(EEXIST);
        if (how == AttributeWrite::replace || !present.failed_with(ENODATA)) present.take();
    }
    co_await store(path, name, value);
}

Task<> ExtendedAttributes::remove(const Path& path, const std::string& name) {
    co_await get(path, name);
    if (!is_ea(name)) throw not_offered("removing " + name);
    const Bytes nothing;
    co_await store(path, name, nothing);
}

Task<> ExtendedAttributes::store(const Path& path, const std::string& name, const Bytes& value) {
    const auto step = [&](const Attempt& attempt) -> Task<> {
        co_await attempt.admit();
        co_await set_once(attempt.place, name, value);
    };
    co_await repeat(context_, path, step);
}

Task<std::vector<std::string>> ExtendedAttributes::list_once(const Place& place) {
    auto listing_streams = started(answer_to(list_streams(place)));
    auto eas = co_await answer_to(operations_.read_eas(place));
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

Task<Bytes> ExtendedAttributes::get_once(const Place& place, const std::string& name) {
    const std::string_view view = name;
    if (is_ea(name)) co_return co_await get_ea(place, view.substr(user_prefix.size()));
    if (name.starts_with(stream_prefix))
        co_return co_await read_stream(place, view.substr(stream_prefix.size()));
    if (const auto parts = descriptor_parts(name))
        co_return co_await get_security(place, parts->read);
    if (name != dos_attributes_name && name != creation_time_name) throw not_offered(name);
    const Metadata file = co_await paths_.query_dos(place);
    if (name == dos_attributes_name) co_return Writer().u32(file.attributes).take();
    if (file.info.created == FileTime()) throw Error(ENODATA);
    co_return Writer().u64(to_nt_time(file.info.created)).take();
}

Task<> ExtendedAttributes::set_once(const Place& place, const std::string& name,
                                    const Bytes& value) {
    if (is_ea(name))
        return operations_.set_ea(place, std::string_view(name).substr(user_prefix.size()), value);
    if (const auto parts = descriptor_parts(name))
        return set_security(place, parts->written, value);
    if (name == dos_attributes_name)
        return paths_.set_dos(place, {.attributes = number_in(value, 4).u32()});
    if (name == creation_time_name)
        return paths_.set_dos(place, {.created = from_nt_time(number_in(value, 8).u64())});
    throw not_offered("writing " + name);
}

Task<Bytes> ExtendedAttributes::get_ea(const Place& place, std::string_view name) {
    auto eas = co_await operations_.read_eas(place);
    for (auto& ea : eas) {
        if (ea.name == name) co_return std::move(ea.value);
    }
    // Windows keeps the names in upper case.
    for (auto& ea : eas) {
        if (upper_case(ea.name) == upper_case(name)) co_return std::move(ea.value);
    }
    throw Error(ENODATA);
}

Task<std::vector<std::string>> ExtendedAttributes::list_streams(const Place& place) {
    const std::vector<std::string> streams = co_await operations_.list_streams(place);
    std::vector<std::string> names;
    for (const std::string& spelt : streams) {
        if (auto name = context_.names().from_wire(spelt)) names.push_back(std::move(*name));
    }
    co_return names;
}

Task<Bytes> ExtendedAttributes::read_stream(const Place& place, std::string_view name) {
    if (name.empty() || name.find('/') != std::string_view::npos) throw Error(ENODATA);
    Place stream = place;
    stream.path += ':' + context_.names().to_wire(std::string(name)).substr(1);
    Result<Bytes> answer = co_await answer_to(operations_.read_stream(stream, longest_value));
    if (answer.failed_with(ENOENT) ||
        (!answer && status_of(answer.error()) == Status::object_name_invalid)) {
        throw Error(ENODATA);
    }
    co_return answer.take();
}

Task<Bytes> ExtendedAttributes::get_security(const Place& place, std::uint32_t parts) {
    Result<Bytes> descriptor =
        co_await attempt(operations_.get_security(place, parts, longest_value));
    // The kernel's client says EIO here, and only on that does getcifsacl ask for less.
    if (!descriptor && status_of(descriptor.error()) == Status::privilege_not_held)
        throw Error(EIO);
    co_return descriptor.take();
}

Task<> ExtendedAttributes::set_security(const Place& place, std::uint32_t parts,
                                        const Bytes& descriptor) {
    constexpr std::size_t descriptor_header_size = 20;
    if (descriptor.size() < descriptor_header_size)
        throw Error(EINVAL, "that is not a security descriptor");
    return operations_.set_security(place, parts, descriptor);
}

}  // namespace cifsfuse::proto::share

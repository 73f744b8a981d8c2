#include "proto/net/dns_packets.h"

#include <arpa/nameser.h>
#include <resolv.h>
#include <array>
#include <cstring>
#include <random>

#include "base/error.h"
#include "proto/net/multicast_socket.h"

namespace cifsfuse::proto::dns {

namespace {

Error bad_response() {
    return {EIO, "a DNS response is malformed", Cause::malformed};
}

Bytes in_wire_form(const std::string& name) {
    Bytes wire(NS_MAXCDNAME);
    const int size = dn_comp(name.c_str(), wire.data(), NS_MAXCDNAME, nullptr, nullptr);
    if (size < 0) throw Error(EINVAL, name + " is not a DNS name");
    wire.resize(size);
    return wire;
}

std::string name_at(const ns_msg& message, ByteView data, std::size_t offset) {
    std::array<char, NS_MAXDNAME> name{};
    if (data.size() <= offset || dn_expand(ns_msg_base(message), ns_msg_end(message), &data[offset],
                                           name.data(), NS_MAXDNAME) < 0) {
        throw bad_response();
    }
    return name.data();
}

std::string address_in(ByteView data, unsigned interface) {
    sockaddr_storage address{};
    if (data.size() == sizeof(in_addr)) {
        address.ss_family = AF_INET;
        std::memcpy(&reinterpret_cast<sockaddr_in&>(address).sin_addr, data.data(), data.size());
    } else if (data.size() == sizeof(in6_addr)) {
        address.ss_family = AF_INET6;
        std::memcpy(&reinterpret_cast<sockaddr_in6&>(address).sin6_addr, data.data(), data.size());
    } else {
        throw bad_response();
    }
    return address_text(address, interface);
}

// Empty for a type that is of no use here.
std::string value_of(const ns_msg& message, const ns_rr& record, unsigned interface) {
    constexpr std::size_t service_target_offset = 6;  // after priority, weight and port
    const ByteView data(record.rdata, record.rdlength);
    switch (RecordType{record.type}) {
        case RecordType::a:
        case RecordType::aaaa:
            return address_in(data, interface);
        case RecordType::pointer:
            return name_at(message, data, 0);
        case RecordType::service:
            return name_at(message, data, service_target_offset);
    }
    return "";
}

}  // namespace

Bytes encode_query(const std::string& name, RecordType type) {
    Bytes query;
    const auto add = [&](unsigned number) {
        query.push_back(static_cast<std::uint8_t>(number >> 8));
        query.push_back(static_cast<std::uint8_t>(number));
    };
    // The id, no flags, one question, and no records in the three other sections.
    for (const unsigned field : {std::random_device()(), 0U, 1U, 0U, 0U, 0U}) add(field);
    std::ranges::copy(in_wire_form(name), std::back_inserter(query));
    add(static_cast<unsigned>(type));
    add(ns_c_in);
    return query;
}

std::vector<Record> decode_response(ByteView datagram, unsigned interface) {
    ns_msg message{};
    if (ns_initparse(datagram.data(), static_cast<int>(datagram.size()), &message) != 0 ||
        ns_msg_getflag(message, ns_f_qr) == 0) {
        throw bad_response();
    }
    std::vector<Record> records;
    for (const ns_sect section : {ns_s_an, ns_s_ar}) {
        for (int i = 0; i < ns_msg_count(message, section); ++i) {
            ns_rr record{};
            if (ns_parserr(&message, section, i, &record) != 0) throw bad_response();
            std::string value = value_of(message, record, interface);
            // A lifetime of zero withdraws a record.
            if (value.empty() || record.ttl == 0) continue;
            records.push_back({record.name, RecordType{record.type}, std::move(value)});
        }
    }
    return records;
}

std::string canonical_spelling(const std::string& name) {
    std::array<char, NS_MAXDNAME> text{};
    ns_name_ntop(in_wire_form(name).data(), text.data(), text.size());
    return text.data();
}

std::string first_label(const std::string& name) {
    const Bytes wire = in_wire_form(name);
    return {wire.begin() + 1, wire.begin() + 1 + wire.front()};
}

}  // namespace cifsfuse::proto::dns

#include "proto/net/dns_sd.h"

#include <map>
#include <set>

#include "base/error.h"
#include "base/log.h"
#include "base/text.h"
#include "proto/net/dns_packets.h"
#include "proto/net/multicast_socket.h"

namespace cifsfuse::proto::dns {

namespace {

constexpr MulticastGroup mdns_group{"224.0.0.251", "ff02::fb", 5353};
constexpr const char* smb_service = "_smb._tcp.local";

std::vector<Record> records_in(const MulticastSocket::Heard& heard) {
    try {
        return decode_response(heard.datagram, heard.interface);
    } catch (const Error& error) {
        log::debug("{}: {}", heard.sender, error.what());
        return {};
    }
}

// The sender comes first if it is one of them, as it is known to be within reach. It may also be a
// proxy that answers for a sleeping machine.
void add_addresses(LocalHost& host, const std::string& name, const std::vector<Record>& records,
                   const std::string& sender) {
    for (const bool of_sender : {true, false}) {
        for (const Record& record : records) {
            const bool is_address = record.type == RecordType::a || record.type == RecordType::aaaa;
            if (is_address && upper_case(record.owner) == upper_case(name) &&
                (record.value == sender) == of_sender) {
                host.add_address(record.value);
            }
        }
    }
}

// An answer names an instance of the service, which names a host, which has addresses. Most
// responders send all three at once; the rest are asked for what is missing.
class ServiceSurvey {
public:
    explicit ServiceSurvey(Duration limit) : socket_(mdns_group, limit) {}

    std::vector<LocalHost> run() {
        ask_once(smb_service, RecordType::pointer);
        while (const auto heard = socket_.receive()) take_in(records_in(*heard), heard->sender);
        std::vector<LocalHost> found;
        for (auto& [name, host] : hosts_) {
            if (!host.addresses.empty()) found.push_back(std::move(host));
        }
        return found;
    }

private:
    void take_in(const std::vector<Record>& records, const std::string& sender) {
        const std::string ending = '.' + upper_case(smb_service);
        std::set<std::string> described;
        for (const Record& record : records) {
            if (record.type != RecordType::service || !upper_case(record.owner).ends_with(ending))
                continue;
            described.insert(record.owner);
            if (hosts_.size() < most_local_hosts)
                hosts_.try_emplace(record.value, LocalHost{first_label(record.value)});
        }
        for (const Record& record : records) {
            if (record.type == RecordType::pointer && upper_case(record.value).ends_with(ending) &&
                !described.contains(record.value)) {
                ask_once(record.value, RecordType::service);
            }
        }
        for (auto& [name, host] : hosts_) {
            add_addresses(host, name, records, sender);
            if (!host.addresses.empty()) continue;
            ask_once(name, RecordType::a);
            ask_once(name, RecordType::aaaa);
        }
    }

    void ask_once(const std::string& name, RecordType type) {
        constexpr std::size_t most_questions = 256;
        if (asked_.size() < most_questions && asked_.emplace(name, type).second)
            socket_.ask(encode_query(name, type));
    }

    MulticastSocket socket_;
    std::set<std::pair<std::string, RecordType>> asked_;
    std::map<std::string, LocalHost> hosts_;  // by the whole name
};

// Empty unless `host` is one label, perhaps followed by ".local".
std::string local_name_of(std::string host) {
    constexpr std::string_view domain = ".LOCAL";
    constexpr std::size_t longest_label = 63;
    if (upper_case(host).ends_with(domain)) host.resize(host.size() - domain.size());
    if (host.empty() || host.size() > longest_label ||
        host.find_first_of(".:\\") != std::string::npos)
        return "";
    return host + ".local";
}

}  // namespace

std::vector<LocalHost> survey(Duration limit) {
    return ServiceSurvey(limit).run();
}

std::vector<std::string> resolve(const std::string& host, Duration limit) {
    const std::string name = local_name_of(host);
    if (name.empty()) return {};
    MulticastSocket socket(mdns_group, limit);
    socket.ask(encode_query(name, RecordType::a));
    socket.ask(encode_query(name, RecordType::aaaa));
    const std::string spelt = canonical_spelling(name);
    LocalHost found;
    while (const auto heard = socket.receive()) {
        add_addresses(found, spelt, records_in(*heard), heard->sender);
        // The two kinds of address come apart, and the server may listen on only one.
        if (!found.addresses.empty()) socket.stop_within(100ms);
    }
    return found.addresses;
}

}  // namespace cifsfuse::proto::dns

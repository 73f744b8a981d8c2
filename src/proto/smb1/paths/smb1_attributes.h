#pragma once

#include "proto/smb1/share/smb1_context.h"

namespace cifsfuse::proto::smb1 {

class Smb1Attributes final : public share::AttributeOperations {
public:
    explicit Smb1Attributes(Smb1Context& context) : context_(context) {}

    Task<std::vector<fscc::ExtendedAttribute>> read_eas(const Place& place) override;
    Task<> set_ea(const Place& place, std::string_view name, ByteView value) override;
    Task<std::vector<std::string>> list_streams(const Place& place) override;
    Task<Bytes> read_stream(const Place& stream, std::size_t limit) override;
    Task<Bytes> get_security(const Place& place, std::uint32_t parts, std::size_t limit) override;
    Task<> set_security(const Place& place, std::uint32_t parts, const Bytes& descriptor) override;

private:
    Smb1Context& context_;
};

}  // namespace cifsfuse::proto::smb1

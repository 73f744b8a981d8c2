// Extended attributes, streams and security descriptors.
#pragma once

#include "proto/smb2/share/compounder.h"

namespace cifsfuse::proto::smb2 {

class Smb2Attributes final : public share::AttributeOperations {
public:
    Smb2Attributes(Smb2Context& context, Compounder& compounder)
        : context_(context), compounder_(compounder) {}

    Task<std::vector<fscc::ExtendedAttribute>> read_eas(const Place& place) override;
    Task<> set_ea(const Place& place, std::string_view name, ByteView value) override;
    Task<std::vector<std::string>> list_streams(const Place& place) override;
    Task<Bytes> read_stream(const Place& stream, std::size_t limit) override;
    Task<Bytes> get_security(const Place& place, std::uint32_t parts, std::size_t limit) override;
    Task<> set_security(const Place& place, std::uint32_t parts, const Bytes& descriptor) override;

private:
    Smb2Context& context_;
    Compounder& compounder_;
};

}  // namespace cifsfuse::proto::smb2

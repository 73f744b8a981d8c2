// Opening files, with a lease or an oplock and as durable handles where the server has them.
#pragma once

#include "proto/smb2/files/smb2_handle.h"

namespace cifsfuse::proto::smb2 {

class Smb2Files final : public share::FileOperations {
public:
    Smb2Files(Smb2Context& context, Compounder& compounder, Smb2Paths& paths)
        : compounder_(compounder), services_(context, compounder, paths) {}

    Task<Opened> open(const Place& place, OpenRequest request, share::Reading reading) override;
    Task<FileInfo> empty(Handle& handle) override {
        return dynamic_cast<Smb2Handle&>(handle).empty();
    }

private:
    [[nodiscard]] Create with_caching(Create create) const;
    Task<Opened> open_as(const Place& place, Create create, std::size_t head_size = 0);
    Task<> make_resilient(Handle& handle);

    Compounder& compounder_;
    FileServices services_;
    bool takes_contexts_ = true;
    bool may_be_resilient_ = true;
};

}  // namespace cifsfuse::proto::smb2

// Opening files, with a lease or an oplock and as durable handles where the server has them.
#pragma once

#include "proto/share/remote_handle.h"
#include "proto/smb2/files/reclaimer.h"
#include "proto/smb2/paths/smb2_paths.h"

namespace cifsfuse::proto::smb2 {

class Smb2File;

class Smb2Files final : public share::FileOperations {
public:
    Smb2Files(Smb2Context& its_context, Compounder& compounder, Smb2Paths& its_paths)
        : FileOperations(its_context, its_paths, false),
          context_(its_context),
          compounder_(compounder),
          paths_(its_paths),
          reclaimer_(its_context, compounder) {}

    Task<Opened> open(const Place& place, OpenRequest request, share::Reading reading) override;

private:
    friend class Smb2File;

    Task<Opened> open_with_contexts(const Place& place, OpenRequest request, Create create);
    Task<Opened> open_as(const Place& place, Create create, std::size_t head_size = 0);
    Task<> make_resilient(Smb2File& file);

    Smb2Context& context_;
    Compounder& compounder_;
    Smb2Paths& paths_;
    Reclaimer reclaimer_;
    bool has_warned_ = false;  // that the server has no resilient handles
};

}  // namespace cifsfuse::proto::smb2

#include "support/locks.h"

namespace cifsfuse::test {
namespace {

struct flock lock_request(short type, LockRange range) {
    return {.l_type = type, .l_whence = SEEK_SET, .l_start = range.start, .l_len = range.length};
}

}  // namespace

bool try_lock(const File& file, short type, LockRange range) {
    auto request = lock_request(type, range);
    const int error = error_of(::fcntl(file.fd(), F_OFD_SETLK, &request));
    if (error != 0 && error != EAGAIN && error != EACCES) throw_errno("F_OFD_SETLK");
    return error == 0;
}

void set_lock(const File& file, short type, LockRange range) {
    auto request = lock_request(type, range);
    checked(::fcntl(file.fd(), F_OFD_SETLK, &request), "F_OFD_SETLK");
}

void wait_for_lock(const File& file, short type, LockRange range) {
    auto request = lock_request(type, range);
    checked(::fcntl(file.fd(), F_OFD_SETLKW, &request), "F_OFD_SETLKW");
}

bool lock_is_blocked(const File& file, short type, LockRange range) {
    auto request = lock_request(type, range);
    checked(::fcntl(file.fd(), F_OFD_GETLK, &request), "F_OFD_GETLK");
    return request.l_type != F_UNLCK;
}

}  // namespace cifsfuse::test

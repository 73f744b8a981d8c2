// Keeps what a test program starts, mounts and sends away from the machine that runs it.
#pragma once

namespace cifsfuse::test {

// Continues in new network, mount and process namespaces, with loopback up and an empty /run.
// Whatever is left in them ends with the program, even if that is killed. Call it before any thread
// starts. Without the privilege it does nothing, so that tests which need no server still run.
void isolate();

// Throws, with the reason, unless isolate() succeeded.
void require_isolation();

}  // namespace cifsfuse::test

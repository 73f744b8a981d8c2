#include "cli/run.h"

int main(int argc, char** argv) {
    using namespace cifsfuse::cli;
    return run(Program::mount_helper, {argv, argv + argc});
}

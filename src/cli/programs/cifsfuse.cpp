#include "cli/run.h"

int main(int argc, char** argv) {
    using namespace cifsfuse::cli;
    return run(Program::cifsfuse, {argv, argv + argc});
}

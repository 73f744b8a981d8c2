find_package(OpenSSL 3 REQUIRED COMPONENTS Crypto)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(cifsfuse_proto STATIC ${sources})
target_include_directories(cifsfuse_proto PUBLIC ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(cifsfuse_proto
    PUBLIC fmt::fmt Threads::Threads
    PRIVATE spdlog::spdlog OpenSSL::Crypto)

find_package(OpenSSL 3 REQUIRED COMPONENTS Crypto)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(cifsfuse_proto STATIC ${sources})
target_include_directories(cifsfuse_proto PUBLIC ${PROJECT_SOURCE_DIR}/src)
target_link_libraries(cifsfuse_proto
    PUBLIC fmt::fmt Threads::Threads
    PRIVATE spdlog::spdlog OpenSSL::Crypto)

pkg_check_modules(GSSAPI IMPORTED_TARGET krb5-gssapi)
option(CIFSFUSE_KERBEROS "Support sec=krb5 through MIT GSSAPI" ${GSSAPI_FOUND})
if(CIFSFUSE_KERBEROS)
    target_link_libraries(cifsfuse_proto PRIVATE PkgConfig::GSSAPI)
    target_compile_definitions(cifsfuse_proto PUBLIC CIFSFUSE_KERBEROS)
endif()

find_package(OpenSSL 3 REQUIRED COMPONENTS Crypto)
find_package(Iconv REQUIRED)
find_package(pugixml REQUIRED)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(cifsfuse_proto STATIC ${sources})
target_link_libraries(cifsfuse_proto
    PUBLIC cifsfuse_base
    PRIVATE OpenSSL::Crypto Iconv::Iconv pugixml::pugixml resolv)

# These work a character at a time. Unoptimised, they make a debug build's long listings crawl.
set_source_files_properties(share/names.cpp wire/reader.cpp wire/strings.cpp
                            PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Debug>:-O2>)

# g++ 16 crashes on a coroutine template that holds a type from an unnamed namespace, if it is in an
# included file, as every file of a unity build is.
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 15)
    set_source_files_properties(dfs/resolver.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
endif()

# From its cache, CMake 3.25 spells the flags differently, and a second configuration would have
# everything here compiled again.
unset(GSSAPI_FOUND CACHE)
pkg_check_modules(GSSAPI IMPORTED_TARGET krb5-gssapi)
option(CIFSFUSE_KERBEROS "Support sec=krb5 through MIT GSSAPI" ${GSSAPI_FOUND})
if(CIFSFUSE_KERBEROS)
    target_link_libraries(cifsfuse_proto PRIVATE PkgConfig::GSSAPI)
    target_compile_definitions(cifsfuse_proto PUBLIC CIFSFUSE_KERBEROS)
endif()

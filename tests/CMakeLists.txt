find_package(GTest REQUIRED)
include(GoogleTest)

# One program a folder under unit/, linked to the layer that it tests.
function(add_unit_tests folder layer)
    file(GLOB sources CONFIGURE_DEPENDS unit/${folder}/*.cpp)
    if(sources)
        add_executable(${folder}_tests ${sources})
        target_include_directories(${folder}_tests PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
        target_link_libraries(${folder}_tests PRIVATE ${layer} GTest::gtest_main)
        gtest_discover_tests(${folder}_tests DISCOVERY_MODE PRE_TEST
                             PROPERTIES LABELS unit TIMEOUT 120)
    endif()
endfunction()

add_unit_tests(base cifsfuse_proto)
add_unit_tests(session cifsfuse_proto)
add_unit_tests(share cifsfuse_proto)
add_unit_tests(browse cifsfuse_proto)
add_unit_tests(cache cifsfuse_cache)
add_unit_tests(cli cifsfuse_cli)

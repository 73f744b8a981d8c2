add_executable(soak EXCLUDE_FROM_ALL soak_test.cpp)
target_link_libraries(soak PRIVATE test_support)

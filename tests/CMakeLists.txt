# Each tests/AREA/test_NAME.c is a cmocka program, and each test_NAME.py a unittest module; both run
# as AREA.NAME, where AREA mirrors a folder of the source, with dots for its slashes. Other C files
# are helpers, which any test may use.
pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)
find_program(PYTHON python3 PATHS /usr/bin NO_DEFAULT_PATH)
find_program(PYTHON python3 REQUIRED)

file(GLOB_RECURSE helpers CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *.c)
list(FILTER helpers EXCLUDE REGEX "/test_[^/]*$|^(emulation|install)/")
add_library(test_helpers STATIC ${helpers})
target_include_directories(test_helpers PUBLIC .)
target_link_libraries(test_helpers PUBLIC weir_internal PkgConfig::CMOCKA)

add_custom_target(races) # the tests that are worth running under ThreadSanitizer

file(GLOB_RECURSE tests CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} test_*.c test_*.py)
if(WEIR_SANITIZE OR CMAKE_CROSSCOMPILING) # no such build is shipped from here
    list(FILTER tests EXCLUDE REGEX "^(compatibility|install)/")
endif()
foreach(file IN LISTS tests)
    string(REGEX REPLACE "(.*)/test_(.*)\\..*" "\\1.\\2" name ${file})
    string(REPLACE "/" "." name ${name})
    if(file MATCHES "\\.c$")
        add_executable(${name} ${file})
        target_link_libraries(${name} PRIVATE test_helpers)
        add_test(NAME ${name} COMMAND ${name} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
        if(name MATCHES "[._]race")
            add_dependencies(races ${name})
        endif()
    else()
        add_test(NAME ${name} COMMAND ${PYTHON} -B -m unittest -v tests/${file}
                 WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
    endif()
    set_tests_properties(${name} PROPERTIES TIMEOUT 600 ENVIRONMENT
                         "WEIR=${PROJECT_BINARY_DIR}/weir;WEIR_BUILD=${PROJECT_BINARY_DIR}")
endforeach()

# What an area needs beyond that.
file(GLOB_RECURSE extras CONFIGURE_DEPENDS extra.cmake)
foreach(extra IN LISTS extras)
    include(${extra})
endforeach()

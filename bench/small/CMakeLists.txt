add_executable(small_tables main.c)
target_link_libraries(small_tables PRIVATE weir_internal)

target_sources(verify.network.real PRIVATE ${PROJECT_SOURCE_DIR}/bench/netverify/inventory.c
               ${PROJECT_SOURCE_DIR}/bench/netverify/simulation.c)
target_include_directories(verify.network.real PRIVATE ${PROJECT_SOURCE_DIR}/bench)

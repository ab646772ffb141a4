/* One build of the shared library, with its own copy of a dataset. Matches, schemas and lists are
 * opaque and may differ between builds, so each is made again through the build's public calls. */
#ifndef WEIR_BENCH_COMPARE_BUILD_H
#define WEIR_BENCH_COMPARE_BUILD_H

#include "measure/dataset.h"
#include "measure/library.h"
#include "measure/lookups.h"

struct build {
    struct library library;
    weir_schema *schema;
    weir_rules *rules;
};

/* `path` is a libweir-core.so or a libweir.so. It stays loaded. */
weir_status build_open(struct build *build, const char *path, weir_error *error);

/* Call build_drop_rules() afterwards, even if this fails. */
weir_status build_take_rules(struct build *build, const struct dataset *dataset, weir_error *error);
void build_drop_rules(struct build *build);

/* A table, and the build that it belongs to. */
struct build_table {
    const struct library *library;
    const weir_table *table;
};

/* Borrows `table`. */
struct lookups build_lookups(const struct build_table *table, const struct dataset *dataset,
                             bool one_by_one);

/* Fails, naming the packet, unless both pick the same rules, in bursts and one by one. */
weir_status build_tables_agree(const struct build_table tables[2], const struct dataset *dataset,
                               weir_error *error);

#endif

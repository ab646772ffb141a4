/* Classifying by an access list whose groups are too large to multiply out. The list stays a
 * pipeline, and these calls stand in for those of a table. */
#ifndef WEIR_FORMATS_PIPELINE_CISCO_LARGE_LIST_H
#define WEIR_FORMATS_PIPELINE_CISCO_LARGE_LIST_H

#include <weir/load.h>
#include <weir/pipeline.h>

#include "formats/io/input.h"

struct large_list;

/* Sets `*list` to NULL if `source` is anything else. Destroy it even if this fails. */
weir_status large_list_load(struct large_list **list, struct source source,
                            const weir_load_options *options, weir_error *error);
void large_list_destroy(struct large_list *list);

/* As weir_pipeline_note_at(). */
const weir_pipeline_note *large_list_note_at(const struct large_list *list, size_t index);

/* Its entries, without their matches, and a note for each unknown. */
const weir_rules *large_list_rules(const struct large_list *list);

/* Adds the fields that the list reads. */
weir_status large_list_cover(const struct large_list *list, weir_schema *schema, weir_error *error);

/* As weir_table_explain(). 0 if memory runs out, or the list does not apply to the packet. */
size_t large_list_explain(const struct large_list *list, const weir_schema *schema, const void *key,
                          weir_rule *rules, size_t capacity);

/* As weir_table_classify(). False if memory runs out. */
bool large_list_classify(const struct large_list *list, const weir_schema *schema, const void *keys,
                         size_t count, weir_result *results);

#endif

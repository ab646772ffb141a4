/* Rule sets of one narrow kind each, on which classifiers and checks tend to be slow. */
#ifndef WEIR_GENERATE_STRESS_H
#define WEIR_GENERATE_STRESS_H

#include <stdio.h>

#include "generate/generate.h"

/* "geo", "geo6", "ports", "blocklist", then NULL. */
const char *stress_family_name(size_t index);

/* Appends the rules of the family that the recipe names. None of them matches everything. */
weir_status append_stress_rules(const struct rule_recipe *recipe, weir_rules *rules,
                                weir_error *error);

/* Writes a Cisco configuration with one entry, which permits `recipe->count` hosts to reach 200
 * others on 20 ports. It is text because its point is the object groups, which rules lack. */
weir_status generate_object_groups(const struct rule_recipe *recipe, FILE *file, weir_error *error);

#endif

/* Writes JSON that is safe inside an HTML script element, whatever its strings hold. */
#ifndef WEIR_REPORT_SCRIPT_JSON_H
#define WEIR_REPORT_SCRIPT_JSON_H

#include <stdio.h>
#include <weir/network.h>

#include "base/bits.h"

/* To start one, set `file` and `schema`. Failures show when the file is closed. */
struct script {
    FILE *file;
    const weir_schema *schema;
    bool needs_comma;
};

/* `key` is NULL inside an array. `bracket` is one of "[]{}". */
void script_open(struct script *script, const char *key, char bracket);
void script_close(struct script *script, char bracket);

void script_string(struct script *script, const char *key, const char *text); /* null for NULL */
void script_number(struct script *script, const char *key, uint64_t number);

/* The numbers that stand for none, such as NO_ID, count down from -1. */
void script_id(struct script *script, const char *key, uint32_t id);

/* As a string that JavaScript's BigInt() takes. */
void script_value(struct script *script, const char *key, u128 value);

/* [[field, value]...], for the fields that are not zero. */
void script_packet(struct script *script, const char *key, const void *packet);

/* {text, terms: [[field, low, high, masked]...]} */
void script_match(struct script *script, const weir_match *match);

/* [file, text, doubt], and the line unless it is 0. */
void script_origin(struct script *script, const char *key, weir_origin origin);

#endif

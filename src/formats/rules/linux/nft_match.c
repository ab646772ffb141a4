/* Comparisons. One that cannot be read is a doubt, so these functions only say whether they could.
 */
#include "formats/rules/linux/nft_keys.h"

enum { MAX_CONCATENATION = 16, TCP_FLAG_BITS = 8 };

/* A key under a mask. */
struct operand {
    const struct nft_key *key;
    u128 mask;
};

/* The left side: one operand, or a concatenation. */
struct subject {
    struct operand operands[MAX_CONCATENATION];
    size_t count;
    struct region prerequisites;
    bool reads_transport;
};

static bool is_interface(weir_field field)
{
    return field == WEIR_FIELD_IN_IFACE || field == WEIR_FIELD_OUT_IFACE;
}

static bool scan_constant(const struct nft_key *key, struct span word, u128 *value)
{
    const struct keyword *name = key->names ? keyword_find(key->names, word) : NULL;
    if (name) {
        *value = name->value;
        return true;
    }
    if (key->field <= WEIR_FIELD_IPV6_DST)
        return scan_address(word, key->field, value);
    if (key->field == WEIR_FIELD_ETH_SRC || key->field == WEIR_FIELD_ETH_DST)
        return scan_mac(word, value);
    return key->field == WEIR_FIELD_IP_DSCP ? scan_dscp(word, value) : scan_number(word, value);
}

/* A number, a name, or flags that are joined in a list or by "|". */
static bool read_constant(const struct nft_key *key, const json_t *json, u128 *value)
{
    const json_t *flags;
    if (!text_is(nft_kind(json, &flags), "|"))
        flags = json;
    *value = 0;
    if (is_interface(key->field))
        return false;
    if (json_is_string(json))
        return scan_constant(key, span_of(json_string_value(json)), value) &&
               *value <= field_max(key->field);
    if (json_is_integer(json)) {
        *value = (uint64_t)json_integer_value(json);
        return *value <= field_max(key->field);
    }
    for (size_t i = 0; i < json_array_size(flags); i++) {
        u128 flag;
        if (!read_constant(key, json_array_get(flags, i), &flag))
            return false;
        *value |= flag;
    }
    return json_array_size(flags) > 0;
}

static bool read_operand(const json_t *json, struct operand *operand)
{
    const json_t *pair;
    u128 mask;
    if (text_is(nft_kind(json, &pair), "&")) {
        if (!read_operand(json_array_get(pair, 0), operand) ||
            !read_constant(operand->key, json_array_get(pair, 1), &mask))
            return false;
        operand->mask &= mask;
        return true;
    }
    operand->key = nft_key_find(json);
    if (!operand->key)
        return false;
    weir_field field = operand->key->field;
    operand->mask = field == WEIR_FIELD_TCP_FLAGS ? low_bits(TCP_FLAG_BITS) : field_max(field);
    return true;
}

static bool read_subject(struct workspace *space, const json_t *json, struct subject *subject)
{
    const json_t *parts;
    bool joined = text_is(nft_kind(json, &parts), "concat");
    subject->count = joined ? json_array_size(parts) : 1;
    subject->prerequisites = region_everything();
    subject->reads_transport = false;
    if (!subject->count || subject->count > MAX_CONCATENATION)
        return false;
    for (size_t i = 0; i < subject->count; i++) {
        if (!read_operand(joined ? json_array_get(parts, i) : json, &subject->operands[i]))
            return false;
        subject->reads_transport |= nft_key_is_transport(subject->operands[i].key);
        subject->prerequisites = region_and(space, subject->prerequisites,
                                            nft_key_prerequisites(space, subject->operands[i].key));
    }
    return true;
}

static struct region region_of_key(struct rule_builder *builder, const struct nft_key *key,
                                   struct term term)
{
    return key->region ? key->region(builder, term) : region_of(builder->space, term);
}

/* The packets whose masked key is among `values`. */
static bool add_values(struct rule_builder *builder, struct operand operand, struct term values,
                       struct region *region)
{
    if (operand.mask != field_max(values.field)) {
        if (!term_is_ternary(&values))
            return false;
        if (values.low & ~operand.mask)
            return true;
        values = term_mask(values.field, values.low, term_fixed_bits(&values) & operand.mask);
    }
    region_join(builder->space, region, region_of_key(builder, operand.key, values));
    return true;
}

static bool read_interface(const struct nft_key *key, const char *name, struct term *term)
{
    size_t length = strlen(name);
    bool starred = length && name[length - 1] == '*';
    bool escaped = starred && length > 1 && name[length - 2] == '\\';
    length -= starred;
    /* `iif` falls back on the index of an interface that is gone. */
    u128 index;
    if (length >= IFACE_NAME_SIZE + (size_t)escaped ||
        (!strstr(key->name, "name") && scan_number(span_of(name), &index)))
        return false;
    char plain[IFACE_NAME_SIZE + 1];
    snprintf(plain, sizeof plain, "%s", name);
    if (escaped)
        plain[length - 1] = '*';
    *term = term_iface(key->field, plain, length, starred && !escaped);
    return true;
}

/* A constant, a range or a prefix. */
static bool read_values(const struct nft_key *key, const json_t *json, struct term *term)
{
    const json_t *content;
    const char *kind = nft_kind(json, &content);
    u128 low;
    u128 high;
    if (is_interface(key->field))
        return json_is_string(json) && read_interface(key, json_string_value(json), term);
    if (text_is(kind, "range")) {
        if (!read_constant(key, json_array_get(content, 0), &low) ||
            !read_constant(key, json_array_get(content, 1), &high) || low > high)
            return false;
        *term = term_range(key->field, low, high);
    } else if (text_is(kind, "prefix")) {
        const json_t *length = json_object_get(content, "len");
        json_int_t open_bits = weir_field_bits(key->field);
        if (!read_constant(key, json_object_get(content, "addr"), &low) ||
            !json_is_integer(length) || json_integer_value(length) < 0 ||
            json_integer_value(length) > open_bits)
            return false;
        open_bits -= json_integer_value(length);
        *term = term_mask(key->field, low, ~low_bits((unsigned)open_bits));
    } else {
        if (!read_constant(key, json, &low))
            return false;
        *term = term_range(key->field, low, low);
    }
    return true;
}

static bool add_element(struct rule_builder *builder, const struct subject *subject,
                        const json_t *element, struct region *region)
{
    const json_t *parts;
    if (text_is(nft_kind(element, &parts), "elem"))
        element = json_object_get(parts, "val");
    if (json_is_string(element) && text_is(json_string_value(element), "*")) {
        region_add(builder->space, region, &box_of_everything);
        return true;
    }
    bool joined = text_is(nft_kind(element, &parts), "concat");
    if (subject->count != (joined ? json_array_size(parts) : 1))
        return false;
    struct region all = region_everything();
    for (size_t i = 0; i < subject->count; i++) {
        struct operand operand = subject->operands[i];
        struct term values;
        struct region part = {0};
        if (!read_values(operand.key, joined ? json_array_get(parts, i) : element, &values) ||
            !add_values(builder, operand, values, &part))
            return false;
        all = i ? region_and(builder->space, all, part) : part;
    }
    region_join(builder->space, region, all);
    return true;
}

static bool is_set(const json_t *json)
{
    const json_t *content;
    return text_is(nft_kind(json, &content), "set") ||
           (json_is_string(json) && *json_string_value(json) == '@');
}

bool nft_elements(const struct nft_rule *rule, const json_t *set, const json_t **elements)
{
    if (!is_set(set))
        return false;
    if (*nft_kind(set, elements))
        return true;
    const char *name = json_string_value(set) + 1;
    uint32_t id = symbols_find(rule->sets, rule->builder.chain->table->id, name, strlen(name));
    const struct nft_set *named = id == NO_ID ? NULL : symbols_payload(rule->sets, id);
    *elements = named ? named->elements : NULL;
    return named && !named->changes;
}

static bool read_equal(struct nft_rule *rule, const struct subject *subject, const json_t *right,
                       struct region *region)
{
    const json_t *elements = right;
    if (is_set(right) && !nft_elements(rule, right, &elements))
        return false;
    if (!is_set(right) || (elements && !json_is_array(elements)))
        return add_element(&rule->builder, subject, elements, region);
    for (size_t i = 0; i < json_array_size(elements) && workspace_spend(rule->builder.space, 1);
         i++) {
        const json_t *element = json_array_get(elements, i);
        /* A map serves as the set of its keys. */
        if (!add_element(&rule->builder, subject,
                         json_is_array(element) ? json_array_get(element, 0) : element, region))
            return false;
    }
    return true;
}

/* Whether any of the bits is set. */
static bool read_any_bit(struct rule_builder *builder, struct operand operand, const json_t *right,
                         struct region *region)
{
    u128 bits;
    if (!read_constant(operand.key, right, &bits))
        return false;
    for (bits &= operand.mask; bits; bits &= bits - 1) {
        u128 bit = bits & -bits;
        region_join(builder->space, region,
                    region_of_key(builder, operand.key, term_mask(operand.key->field, bit, bit)));
    }
    return true;
}

static bool read_order(struct rule_builder *builder, struct operand operand, const char *relation,
                       const json_t *right, struct region *region)
{
    weir_field field = operand.key->field;
    bool below = *relation == '<';
    bool strict = relation[1] != '=';
    u128 value;
    if (!read_constant(operand.key, right, &value))
        return false;
    if (strict && value == (below ? 0 : field_max(field)))
        return true;
    return add_values(builder, operand,
                      below ? term_range(field, 0, value - strict)
                            : term_range(field, value + strict, field_max(field)),
                      region);
}

static bool read_comparison(struct nft_rule *rule, const struct subject *subject,
                            const char *relation, const json_t *right, struct region *region)
{
    struct operand first = subject->operands[0];
    bool has_flags =
        first.key->field == WEIR_FIELD_TCP_FLAGS || first.key->field == WEIR_FIELD_CT_STATE;
    if (subject->count == 1 && !is_set(right)) {
        if (text_is(relation, "!") || (has_flags && text_is(relation, "in")))
            return read_any_bit(&rule->builder, first, right, region);
        if (span_among(span_of(relation), "< <= > >="))
            return read_order(&rule->builder, first, relation, right, region);
    }
    return span_among(span_of(relation), "== != in") && read_equal(rule, subject, right, region);
}

struct region nft_compare(struct nft_rule *rule, const json_t *left, const char *relation,
                          const json_t *right)
{
    struct rule_builder *builder = &rule->builder;
    struct subject subject;
    struct region region = {0};
    char text[64];
    if (!read_subject(builder->space, left, &subject)) {
        nft_format_value(left, text, sizeof text);
        return builder_doubt(builder, region_everything(), "%s", text);
    }
    if (!read_comparison(rule, &subject, relation, right, &region)) {
        nft_format_value(right, text, sizeof text);
        return builder_doubt(builder, subject.prerequisites, "%s %s",
                             *text == '@' ? "the contents of" : "the comparison with", text);
    }
    if (*relation == '!')
        region = region_minus(builder->space, subject.prerequisites, region);
    if (subject.reads_transport)
        region = builder_transport(builder, region);
    return region_and(builder->space, subject.prerequisites, region);
}

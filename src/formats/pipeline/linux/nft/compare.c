#include "formats/pipeline/linux/nft/translation.h"
#include "formats/rules/filter/filter.h"

/* Values */

static bool is_interface(const struct nft_key *key)
{
    return key->type == TYPE_INTERFACE || key->type == TYPE_INTERFACE_NAME;
}

static bool scan_constant(const struct nft_key *key, struct span word, u128 *value)
{
    const struct keyword *name = key->names ? keyword_find(key->names, word) : NULL;
    *value = name ? name->value : 0;
    if (name || (key->type == TYPE_OWNER && span_is(word, "root")))
        return true;
    if ((key->type == TYPE_ADDRESS && scan_address(word, key->field, value)) ||
        (key->type == TYPE_MAC && scan_mac(word, value)))
        return true;
    return key->type == TYPE_DSCP ? scan_dscp(word, value) : scan_number(word, value);
}

/* A list of flags, or an operation on constants. */
static bool read_combination(const struct nft_rule *rule, const struct nft_key *key,
                             const json_t *tree, u128 *value)
{
    const json_t *parts = tree;
    const char *sign = json_is_array(tree) ? "|" : tree_kind(tree, &parts);
    if (!text_among(sign, "| & ^ << >>") ||
        !nft_read_constant(rule, key, json_array_get(parts, 0), value))
        return false;
    for (size_t i = 1; i < json_array_size(parts); i++) {
        u128 part;
        if (!nft_read_constant(rule, key, json_array_get(parts, i), &part) ||
            (sign[1] && part > 127))
            return false;
        *value = *sign == '|'   ? *value | part
                 : *sign == '&' ? *value & part
                 : *sign == '^' ? *value ^ part
                 : *sign == '<' ? *value << part
                                : *value >> part;
    }
    return true;
}

bool nft_read_constant(const struct nft_rule *rule, const struct nft_key *key, const json_t *tree,
                       u128 *value)
{
    if (is_interface(key) || key->type == TYPE_OPAQUE)
        return false;
    bool read = json_is_integer(tree) || json_is_boolean(tree);
    *value = (uint64_t)json_integer_value(tree) + json_is_true(tree);
    if (json_is_string(tree))
        read = scan_constant(key, span_of(json_string_value(tree)), value);
    else if (!read)
        return read_combination(rule, key, tree, value) && *value <= field_max(key->field);
    /* A label is the number of a bit. */
    if (key->type == TYPE_LABEL && (read = read && *value < 128))
        *value = (u128)1 << *value;
    return read && *value <= field_max(key->field);
}

/* `iif` falls back on the index of an interface that is gone. */
static bool read_index(const struct host_stack *stack, weir_field field, u128 index,
                       struct term *values)
{
    u128 name = index == 1 ? interface_number("lo") : 0;
    for (size_t i = 0; index && i < stack->interfaces.count; i++)
        if (stack->interfaces.items[i].index == index)
            name = stack->interfaces.items[i].name;
    *values = term_range(field, name, name);
    return name || !index;
}

static bool read_interface(const struct nft_rule *rule, const struct nft_key *key,
                           const json_t *tree, struct term *values)
{
    if (json_is_boolean(tree)) {
        *values = term_range(key->field, json_is_true(tree),
                             json_is_true(tree) ? field_max(key->field) : 0);
        return true;
    }
    const char *name = json_string_value(tree);
    u128 index = (uint64_t)json_integer_value(tree);
    if (key->type == TYPE_INTERFACE &&
        (json_is_integer(tree) || (name && scan_number(span_of(name), &index))))
        return read_index(&rule->host.host->stack, key->field, index, values);
    if (!name)
        return false;
    size_t length = strlen(name);
    bool starred = length && name[length - 1] == '*';
    bool escaped = starred && length > 1 && name[length - 2] == '\\';
    length -= starred;
    if (length >= IFACE_NAME_SIZE + (size_t)escaped)
        return false;
    char plain[IFACE_NAME_SIZE + 1];
    snprintf(plain, sizeof plain, "%.*s", (int)length, name);
    if (escaped)
        plain[length - 1] = '*';
    *values = term_iface(key->field, plain, length, starred && !escaped);
    return true;
}

bool nft_read_values(const struct nft_rule *rule, const struct nft_key *key, const json_t *tree,
                     struct term *values)
{
    const json_t *content;
    const char *kind = tree_kind(tree, &content);
    u128 low;
    u128 high;
    if (is_interface(key))
        return read_interface(rule, key, tree, values);
    if (text_is(kind, "range")) {
        if (!nft_read_constant(rule, key, json_array_get(content, 0), &low) ||
            !nft_read_constant(rule, key, json_array_get(content, 1), &high) || low > high)
            return false;
        *values = term_range(key->field, low, high);
    } else if (text_is(kind, "prefix")) {
        const json_t *length = json_object_get(content, "len");
        json_int_t open_bits = weir_field_bits(key->field);
        if (!nft_read_constant(rule, key, json_object_get(content, "addr"), &low) ||
            !json_is_integer(length) || json_integer_value(length) < 0 ||
            json_integer_value(length) > open_bits)
            return false;
        open_bits -= json_integer_value(length);
        *values = term_mask(key->field, low, ~low_bits((unsigned)open_bits));
    } else {
        if (!nft_read_constant(rule, key, tree, &low))
            return false;
        *values = term_range(key->field, low, low);
    }
    return true;
}

/* Operands */

static u128 shifted(u128 value, int shift)
{
    return shift >= 0 ? value >> shift : value << -shift;
}

static bool apply_operation(const struct nft_rule *rule, char sign, const json_t *argument,
                            struct nft_operand *operand)
{
    /* A narrow key may be widened, as in "meta mark set ip dscp << 26". */
    struct nft_key wide = operand->key;
    if (json_is_integer(argument) && wide.type != TYPE_LABEL && !is_interface(&wide))
        wide.field = WEIR_FIELD_CT_LABEL;
    u128 value;
    if (!nft_read_constant(rule, &wide, argument, &value) || operand->key.type == TYPE_CHANCE)
        return false;
    if (sign == '<' || sign == '>') {
        int shift = sign == '<' ? -(int)value : (int)value;
        if (value > 63 || abs(operand->shift + shift) > 63)
            return false;
        u128 width = field_max(operand->key.field) | UINT32_MAX;
        operand->shift += shift;
        operand->mask = shifted(operand->mask, shift) & width;
        operand->flip = shifted(operand->flip, shift) & width;
        return true;
    }
    operand->mask &= sign == '&' ? value : sign == '|' ? ~value : ~(u128)0;
    operand->flip = sign == '&'   ? operand->flip & value
                    : sign == '|' ? operand->flip | value
                                  : operand->flip ^ value;
    return true;
}

void nft_read_operand(const struct nft_rule *rule, const json_t *tree, struct nft_operand *operand)
{
    const json_t *parts;
    const char *sign = tree_kind(tree, &parts);
    if (!json_is_array(parts) || !text_among(sign, "& | ^ << >>")) {
        nft_find_key(rule, tree, operand);
        return;
    }
    nft_read_operand(rule, json_array_get(parts, 0), operand);
    operand->tree = tree;
    operand->computed = true;
    for (size_t i = 1; i < json_array_size(parts) && operand->key.type != TYPE_OPAQUE; i++) {
        if (!apply_operation(rule, *sign, json_array_get(parts, i), operand)) {
            operand->key.type = TYPE_OPAQUE;
            operand->unmodelled = true;
        }
    }
}

void nft_read_subject(struct nft_rule *rule, const json_t *tree, struct nft_subject *subject)
{
    const json_t *parts;
    bool joined = text_is(tree_kind(tree, &parts), "concat") && json_array_size(parts) &&
                  json_array_size(parts) <= MAX_CONCATENATION;
    subject->tree = tree;
    subject->count = joined ? json_array_size(parts) : 1;
    subject->opaque = subject->reads_transport = false;
    for (size_t i = 0; i < subject->count; i++) {
        struct nft_operand *operand = &subject->operands[i];
        nft_read_operand(rule, joined ? json_array_get(parts, i) : tree, operand);
        nft_require_key(rule, &operand->key);
        subject->opaque |= operand->key.type == TYPE_OPAQUE || operand->key.type == TYPE_CHANCE;
        subject->reads_transport |= (operand->key.needs & NEEDS_TRANSPORT) != 0;
    }
}

static const struct condition *test_key(struct nft_rule *rule, const struct nft_operand *operand,
                                        struct term values)
{
    return operand->key.test ? operand->key.test(rule, operand, values)
                             : condition_term(rule->pipeline, values);
}

/* The condition that the operand has the bits of `value` under `mask`. */
static const struct condition *test_bits(struct nft_rule *rule, const struct nft_operand *operand,
                                         u128 value, u128 mask)
{
    value ^= operand->flip;
    if (value & mask & ~operand->mask)
        return condition_not(rule->pipeline, NULL);
    return test_key(rule, operand,
                    term_mask(operand->key.field, shifted(value, -operand->shift),
                              shifted(mask & operand->mask, -operand->shift)));
}

static const struct condition *test(struct nft_rule *rule, const struct nft_operand *operand,
                                    struct term values)
{
    if (operand->mask == field_max(values.field) && !operand->flip && !operand->shift)
        return test_key(rule, operand, values);
    /* A range is a few prefixes. */
    const struct condition *prefixes[2 * 128];
    size_t count = 0;
    for (u128 low = values.low;; low++) {
        u128 open = low ? (low & -low) - 1 : ~(u128)0;
        while (open > values.high - low)
            open >>= 1;
        prefixes[count++] = test_bits(rule, operand, low, ~open);
        low |= open;
        if (low == values.high)
            return condition_any(rule->pipeline, prefixes, count);
    }
}

/* Comparisons */

const struct condition *nft_opaque(struct nft_rule *rule, const struct nft_subject *left,
                                   const char *relation, const json_t *right, uint64_t hash)
{
    char key[NFT_TEXT_SIZE];
    char value[NFT_TEXT_SIZE];
    char mark[sizeof " (#12345678)"] = "";
    tree_format(left->tree, key, sizeof key);
    tree_format(right, value, sizeof value);
    if (hash)
        snprintf(mark, sizeof mark, " (#%08x)", (unsigned)hash);
    bool unmodelled = !left->opaque;
    for (size_t i = 0; i < left->count; i++)
        unmodelled |= left->operands[i].unmodelled;
    if (unmodelled)
        return host_unmodelled(&rule->host, "%s %s %s%s", key, relation, value, mark);
    return host_unknown(&rule->host, NULL, "%s %s %s%s", key, relation, value, mark);
}

static const struct condition *is_owner(struct nft_rule *rule, const struct nft_key *key,
                                        const char *name)
{
    return host_unknown(&rule->host, "write its number, as nft list ruleset does",
                        "the sender's %s is %.80s", text_is(key->name, "skuid") ? "user" : "group",
                        name);
}

const struct condition *nft_equals(struct nft_rule *rule, const struct nft_subject *subject,
                                   const json_t *value)
{
    const json_t *values;
    bool joined = text_is(tree_kind(value, &values), "concat");
    if (subject->opaque || subject->count != (joined ? json_array_size(values) : 1))
        return nft_opaque(rule, subject, "is", value, 0);
    const struct condition *parts[MAX_CONCATENATION];
    bool had_ports = rule->has_ports;
    size_t count = 0;
    for (; count < subject->count; count++) {
        const struct nft_operand *operand = &subject->operands[count];
        const json_t *part = joined ? json_array_get(values, count) : value;
        struct term term;
        if (nft_read_values(rule, &operand->key, part, &term))
            parts[count] = test(rule, operand, term);
        else if (operand->key.type == TYPE_OWNER && json_is_string(part) && !operand->computed)
            parts[count] = is_owner(rule, &operand->key, json_string_value(part));
        else
            break;
        rule->has_ports |= nft_implies_ports(parts[count]);
    }
    rule->has_ports = had_ports;
    return count == subject->count ? condition_all(rule->pipeline, parts, count)
                                   : nft_opaque(rule, subject, "is", value, 0);
}

/* The values that stand in a relation such as "<" to `right`. `low` is above `high` for none. */
static bool read_order(const struct nft_rule *rule, const struct nft_key *key, const char *relation,
                       const json_t *right, struct term *values)
{
    bool below = *relation == '<';
    bool strict = relation[1] != '=';
    u128 value;
    if (!nft_read_constant(rule, key, right, &value))
        return false;
    if (strict && value == (below ? 0 : field_max(key->field)))
        *values = term_range(key->field, 1, 0);
    else
        *values = below ? term_range(key->field, 0, value - strict)
                        : term_range(key->field, value + strict, field_max(key->field));
    return true;
}

/* With "!=" and "!", it gives the condition to negate. */
static const struct condition *compare(struct nft_rule *rule, const struct nft_subject *subject,
                                       const char *relation, const json_t *right)
{
    const struct nft_operand *first = subject->operands;
    bool single = subject->count == 1 && !subject->opaque;
    bool has_flags = first->key.type == TYPE_FLAGS || first->key.type == TYPE_LABEL;
    bool is_equality = text_among(relation, "== != in");
    if (is_equality && nft_is_set(right))
        return nft_in_set(rule, subject, right);
    u128 bits;
    if (single &&
        (text_is(relation, "!") || (has_flags && !first->computed && text_is(relation, "in"))) &&
        nft_read_constant(rule, &first->key, right, &bits)) {
        if (first->key.test != nft_test_state)
            return condition_not(rule->pipeline, test_bits(rule, first, 0, bits));
        return host_in_states(&rule->host, (unsigned)(bits & first->mask));
    }
    if (is_equality)
        return nft_equals(rule, subject, right);
    struct term values;
    if (!single || !text_among(relation, "< <= > >=") ||
        !read_order(rule, &first->key, relation, right, &values))
        return nft_opaque(rule, subject, text_is(relation, "!") ? "has any of" : relation, right,
                          0);
    return values.low > values.high ? condition_not(rule->pipeline, NULL)
                                    : test(rule, first, values);
}

/* numgen gives each of its numbers in time. False if the comparison is not that simple. */
static bool require_chance(struct nft_rule *rule, const struct nft_subject *subject,
                           const char *relation, const json_t *right)
{
    const struct nft_operand *operand = subject->operands;
    struct term values;
    if (subject->count > 1 || operand->key.type != TYPE_CHANCE ||
        !text_is(operand->key.header, "numgen") || !text_among(relation, "== != in < <= > >=") ||
        !(text_among(relation, "== != in")
              ? nft_read_values(rule, &operand->key, right, &values)
              : read_order(rule, &operand->key, relation, right, &values)))
        return false;
    u128 first = tree_number(operand->content, "offset");
    u128 last = first + tree_number(operand->content, "mod") - 1;
    bool always = values.low <= first && values.high >= last;
    bool never = MAX(values.low, first) > MIN(values.high, last);
    if (!always && !never)
        host_require_chance(&rule->host);
    else if (always == (*relation == '!'))
        nft_require(rule, condition_not(rule->pipeline, NULL), false);
    return true;
}

void nft_translate_match(struct nft_rule *rule, const json_t *match)
{
    const char *relation = *tree_text(match, "op") ? tree_text(match, "op") : "in";
    const json_t *right = json_object_get(match, "right");
    struct nft_subject subject;
    nft_read_subject(rule, json_object_get(match, "left"), &subject);
    if (require_chance(rule, &subject, relation, right))
        return;
    const struct condition *condition = compare(rule, &subject, relation, right);
    if (text_among(relation, "!= !")) {
        condition = condition_not(rule->pipeline, condition);
        /* An opaque key may be missing, as a socket is, and then neither relation holds. */
        if (subject.opaque && !subject.operands->key.header && !json_is_boolean(right))
            condition = nft_opaque(rule, &subject, "is not", right, 0);
    }
    nft_require(rule, condition, subject.reads_transport);
}

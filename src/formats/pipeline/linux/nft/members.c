/* The members that each kind of object may have. Any other may change what the object means. */
#include "formats/pipeline/linux/nft/tree.h"

#define NAMED "family table name handle comment "
#define SET NAMED "type flags elem policy size count timeout gc-interval auto-merge stmt map "
#define NAT "family addr port flags type_flags"

static const struct {
    const char *kind;
    const char *members;
} known_members[] = {
    {"table", NAMED "flags"},
    {"chain", NAMED "type hook prio policy dev"},
    {"rule", "family table chain handle comment index expr"},
    /* These two are also a statement, and a map an expression. */
    {"set", SET "op set"},
    {"map", SET "op key data"},
    {"elem", "val timeout expires comment counter last limit quota"},
    {"match", "op left right"},
    {"prefix", "addr len"},
    {"counter", NAMED "packets bytes map"},
    {"log", "prefix group snaplen queue-threshold level flags"},
    {"reject", "type expr"},
    {"jump", "target"},
    {"goto", "target"},
    {"vmap", "key data"},
    {"mangle", "key value"},
    {"limit", NAMED "rate rate_unit per burst burst_unit unit inv map"},
    {"quota", NAMED "val val_unit bytes used used_unit inv map"},
    {"ct count", "val inv"},
    {"meter", "name key stmt size"},
    {"dnat", NAT},
    {"snat", NAT},
    {"masquerade", NAT},
    {"redirect", NAT},
    {"tproxy", "family addr port"},
    {"payload", "protocol field base offset len"},
    {"meta", "key"},
    {"ct", "key dir family"},
    {"fib", "result flags"},
    {"numgen", "mode mod offset"},
    {"jhash", "expr mod offset seed"},
    {"symhash", "mod offset"},
    {"xt", "type name"},
};

static const char *find_in_members(const char *kind, const json_t *content)
{
    for (size_t i = 0; i < COUNT_OF(known_members); i++) {
        /* In a statement, "elem" may hold a bare key. */
        if (!text_is(kind, known_members[i].kind) ||
            (text_is(kind, "elem") && !json_object_get(content, "val")))
            continue;
        for (void *at = json_object_iter((json_t *)content); at;
             at = json_object_iter_next((json_t *)content, at))
            if (!text_among(json_object_iter_key(at), known_members[i].members) &&
                !text_is(json_object_iter_key(at), "ct count"))
                return json_object_iter_key(at);
    }
    return NULL;
}

/* Whether something that is read as a pair is none: a range, a masked key or a map's element. */
static bool has_false_pair(const char *kind, const json_t *content)
{
    if (text_is(kind, "range") || text_is(kind, "&"))
        return json_array_size(content) != 2;
    bool has_elements = text_is(kind, "set") || text_is(kind, "elem");
    for (size_t i = 0; has_elements && i < json_array_size(content); i++)
        if (json_array_size(json_array_get(content, i)) > 2)
            return true;
    return false;
}

const char *tree_find_unknown(const json_t *value)
{
    const char *unknown = NULL;
    for (size_t i = 0; !unknown && i < json_array_size(value); i++)
        unknown = tree_find_unknown(json_array_get(value, i));
    for (void *at = json_object_iter((json_t *)value); at && !unknown;
         at = json_object_iter_next((json_t *)value, at)) {
        const char *kind = json_object_iter_key(at);
        const json_t *content = json_object_iter_value(at);
        unknown = has_false_pair(kind, content) ? kind : find_in_members(kind, content);
        unknown = unknown ? unknown : tree_find_unknown(content);
    }
    return unknown;
}

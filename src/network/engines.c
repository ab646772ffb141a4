#include "network/engine.h"

extern const struct network_engine auto_engine;
extern const struct network_engine mdd_engine;
extern const struct network_engine reht_engine;

static const struct network_engine *const engines[] = {
    &auto_engine,
    &mdd_engine,
    &reht_engine,
    &walk_engine,
};

const char *weir_network_engine_name(size_t index)
{
    return index < COUNT_OF(engines) ? engines[index]->name : NULL;
}

const struct network_engine *network_engine_find(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(engines); i++)
        if (!name || strcmp(name, engines[i]->name) == 0)
            return engines[i];
    return NULL;
}

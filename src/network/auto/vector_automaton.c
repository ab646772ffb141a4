#include "network/auto/vector_automaton.h"

/* About where a level costs as much as it does with plain loads. */
enum { MOST_PAGES_PER_LEVEL = 48 };

static bool can_shuffle(weir_simd simd)
{
#ifdef __x86_64__
    return simd == WEIR_SIMD_AVX512 && __builtin_cpu_supports("avx512vbmi");
#else
    (void)simd;
    return false;
#endif
}

/* Without its pages; a `page_count` of 0 if its states or classes do not fit a byte's shuffle. */
static struct shuffle_level plan_level(const struct level *level)
{
    size_t states = level_states(level);
    unsigned class_bits = bit_length(level->class_count - 1);
    if (states > UINT8_MAX + 1 || class_bits > 7 || level->offset >= SHUFFLE_KEY_SIZE)
        return (struct shuffle_level){0};
    unsigned state_bits = 7 - class_bits;
    return (struct shuffle_level){.offset = level->offset,
                                  .classes = level->classes,
                                  .page_count = (unsigned)((states - 1) >> state_bits) + 1,
                                  .state_bits = state_bits,
                                  .class_bits = class_bits};
}

struct vector_automaton *vector_automaton_create(const struct automaton *automaton, weir_simd simd,
                                                 struct memory *memory)
{
    size_t count = automaton->level_count;
    if (!can_shuffle(simd) || !automaton->narrow || automaton->outcome_count > UINT8_MAX + 1)
        return NULL;
    size_t pages = 0;
    for (size_t i = 0; i < count; i++) {
        unsigned page_count = plan_level(&automaton->levels[i]).page_count;
        if (!page_count)
            return NULL;
        pages += page_count;
    }
    size_t head = round_up(sizeof(struct vector_automaton) + count * sizeof(struct shuffle_level),
                           CACHE_LINE);
    size_t size = head + pages * SHUFFLE_PAGE;
    struct vector_automaton *vectorized =
        pages <= MOST_PAGES_PER_LEVEL * count ? memory_alloc(memory, size) : NULL;
    if (!vectorized)
        return NULL;
    *vectorized = (struct vector_automaton){.size = size, .level_count = count};
    uint8_t *page = (uint8_t *)vectorized + head;
    for (size_t i = 0; i < count; i++) {
        const struct level *level = &automaton->levels[i];
        struct shuffle_level plan = plan_level(level);
        size_t next_row = i + 1 < count ? level[1].class_count : 1;
        for (size_t k = 0; k < level->entry_count; k++)
            page[(k / level->class_count << plan.class_bits) + k % level->class_count] =
                (uint8_t)(((const uint16_t *)level->next)[k] / next_row);
        plan.pages = page;
        page += (size_t)plan.page_count * SHUFFLE_PAGE;
        vectorized->levels[i] = plan;
        vectorized->blocks |= 1U << level->offset / KEY_SIZE_STEP;
    }
    return vectorized;
}

void vector_automaton_destroy(struct vector_automaton *vectorized, struct memory *memory)
{
    if (vectorized)
        memory_free(memory, vectorized, vectorized->size);
}

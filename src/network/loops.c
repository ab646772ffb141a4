/* A path ends in a loop at the first stop that it meets twice, so lying on a cycle is not enough:
 * in `a -> b -> c -> b`, no path gets back to c. A stop is such an end exactly if a way to it from
 * the entry and a way from it back to itself have no other stop in common.
 *
 * Both ways lead to the same stop, which makes this a flow problem: take any way from the entry,
 * and look for an augmenting path from the stop to itself, with each other stop used once. */
#include "network/paths.h"

struct mark {
    uint32_t waiting;  /* moves into it from stops that may yet be on a cycle */
    uint32_t on_way;   /* these two hold the round in which they were last true */
    uint32_t departed; /* the search may leave this stop */
};

struct search {
    const struct paths *paths;
    struct mark *marks;
    uint32_t *stack;
    uint32_t height;
    uint32_t round;
};

/* Where the nth move of `stop` goes on, or NO_ID. */
static uint32_t next_of(const struct paths *paths, uint32_t stop, uint32_t index)
{
    size_t move = paths->stops[stop].first_move + index;
    return paths->moves[move].fate == FATE_FORWARDED ? paths->passages.items[move].next_stop
                                                     : NO_ID;
}

/* Leaves `waiting` above 0 only at the stops that are on a cycle or beyond one. */
static void peel(struct search *search)
{
    const struct paths *paths = search->paths;
    for (size_t i = 0; i < paths->move_count; i++)
        if (paths->moves[i].fate == FATE_FORWARDED)
            search->marks[paths->passages.items[i].next_stop].waiting++;
    if (!search->marks[paths->order[0]].waiting)
        search->stack[search->height++] = paths->order[0];
    while (search->height) {
        uint32_t stop = search->stack[--search->height];
        for (uint32_t i = 0; i < paths->stops[stop].move_count; i++) {
            uint32_t next = next_of(paths, stop, i);
            if (next != NO_ID && !--search->marks[next].waiting)
                search->stack[search->height++] = next;
        }
    }
}

static void depart(struct search *search, uint32_t stop)
{
    if (stop != NO_ID && search->marks[stop].departed != search->round) {
        search->marks[stop].departed = search->round;
        search->stack[search->height++] = stop;
    }
}

/* At a stop of the first way, the search takes over the rest of that way. The first way must then
 * find another course, from the stop before. */
static void arrive(struct search *search, uint32_t stop)
{
    bool taken = search->marks[stop].on_way == search->round;
    depart(search, taken ? search->paths->stops[stop].parent : stop);
}

static bool ends_in_loop(struct search *search, uint32_t target)
{
    const struct paths *paths = search->paths;
    search->round++;
    search->height = 0;
    for (uint32_t stop = paths->stops[target].parent; stop != NO_ID;
         stop = paths->stops[stop].parent)
        search->marks[stop].on_way = search->round;
    depart(search, target);
    while (search->height) {
        uint32_t stop = search->stack[--search->height];
        if (search->marks[stop].on_way == search->round)
            arrive(search, stop);
        for (uint32_t i = 0; i < paths->stops[stop].move_count; i++) {
            uint32_t next = next_of(paths, stop, i);
            if (next == target)
                return true;
            if (next != NO_ID)
                arrive(search, next);
        }
    }
    return false;
}

bool paths_find_loops(struct paths *paths)
{
    size_t size = paths_stop_count(paths) * (sizeof(struct mark) + sizeof(uint32_t));
    struct search search = {.paths = paths, .marks = memory_alloc(paths->memory, size)};
    if (!search.marks)
        return false;
    search.stack = (uint32_t *)(search.marks + paths_stop_count(paths));
    peel(&search);
    for (uint32_t i = 0; i < paths->reached_count; i++) {
        uint32_t stop = paths->order[i];
        paths->stops[stop].loops = search.marks[stop].waiting && ends_in_loop(&search, stop);
        if (paths->stops[stop].loops)
            paths->stops[paths->stops[stop].node].fates |= 1U << WEIR_FATE_LOOP;
    }
    memory_free(paths->memory, search.marks, size);
    return true;
}

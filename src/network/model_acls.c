/* The lines of the model's ACLs. */
#include "base/error.h"
#include "network/model.h"

weir_status model_copy_line(struct model *model, const weir_acl_line *from, struct acl_line **line,
                            weir_error *error)
{
    struct origin origin;
    TRY(model_name_origin(model, &from->origin, &origin, error));
    size_t count = from->matches ? from->match_count : 1;
    size_t size = sizeof **line + count * sizeof(weir_match);
    for (size_t i = 0; from->matches && i < count; i++)
        size += from->matches[i]->count * sizeof(struct term);
    *line = pool_alloc(&model->pool, size);
    if (!*line)
        return memory_error(model->memory, error);
    **line = (struct acl_line){from->permit, origin, size, count};
    struct term *terms = (struct term *)((*line)->matches + count);
    for (size_t i = 0; i < count; i++) {
        uint16_t term_count = from->matches ? from->matches[i]->count : 0;
        (*line)->matches[i] = (weir_match){terms, term_count, term_count, false};
        for (size_t k = 0; k < term_count; k++)
            *terms++ = from->matches[i]->terms[k];
    }
    return WEIR_OK;
}

weir_status model_make_line(struct model *model, uint32_t acl, const weir_acl_line *from,
                            struct acl_line **line, weir_error *error)
{
    struct acl *list = model_acl(model, acl);
    if (!memory_reserve(model->memory, &list->lines, &list->capacity, list->count + 1,
                        sizeof *list->lines))
        return memory_error(model->memory, error);
    return model_copy_line(model, from, line, error);
}

void model_free_line(struct model *model, struct acl_line *line)
{
    pool_free(&model->pool, line, line->size);
}

void model_put_line(struct model *model, uint32_t acl, size_t index, struct acl_line *line)
{
    struct acl *list = model_acl(model, acl);
    memmove(&list->lines[index + 1], &list->lines[index], (list->count - index) * sizeof line);
    list->lines[index] = line;
    list->count++;
    list->doubted_count += model_origin_doubts(model, line->origin);
    model->acl_line_count++;
}

struct acl_line *model_take_line(struct model *model, uint32_t acl, size_t index)
{
    struct acl *list = model_acl(model, acl);
    struct acl_line *line = list->lines[index];
    list->count--;
    list->doubted_count -= model_origin_doubts(model, line->origin);
    model->acl_line_count--;
    memmove(&list->lines[index], &list->lines[index + 1], (list->count - index) * sizeof line);
    return line;
}

const weir_match *model_match_acl(const struct model *model, uint32_t acl, const void *key,
                                  size_t *index)
{
    const struct acl *list = model_acl(model, acl);
    for (*index = 0; *index < list->count; ++*index) {
        const struct acl_line *line = list->lines[*index];
        for (size_t i = 0; i < line->match_count; i++)
            if (weir_key_matches(&model->schema, key, &line->matches[i]))
                return &line->matches[i];
    }
    return NULL;
}

bool model_permits(const struct model *model, uint32_t acl, const void *key)
{
    size_t index;
    return model_match_acl(model, acl, key, &index) && model_acl(model, acl)->lines[index]->permit;
}

bool acl_same_lines(const struct acl *a, const struct acl *b)
{
    bool same = a->count == b->count;
    for (size_t i = 0; same && i < a->count; i++) {
        const struct acl_line *line = a->lines[i];
        same = line->permit == b->lines[i]->permit && line->match_count == b->lines[i]->match_count;
        for (size_t k = 0; same && k < line->match_count; k++)
            same = weir_match_equal(&line->matches[k], &b->lines[i]->matches[k]);
    }
    return same;
}

#include "network/program.h"

#include <stdio.h>

#include "base/error.h"

static weir_pipeline_options options_of(const struct model *model)
{
    return (weir_pipeline_options){.schema = &model->schema,
                                   .allocator = &model->memory->allocator,
                                   .assumed = model->assumed};
}

/* It lives on its pipeline's memory, since readers may not touch the network's. */
static weir_status make_program(const struct model *model, uint32_t node, struct pipeline *pipeline,
                                struct program **made, weir_error *error)
{
    struct program *program = arena_alloc(&pipeline->arena, 1, sizeof *program);
    if (!program)
        return memory_error(&pipeline->memory, error);
    *program = (struct program){pipeline, node, .of_device = model_node(model, node)->device};
    if (!program->of_device) {
        router_build(model, node, pipeline, &program->lines);
        weir_status status = pipeline_finish(pipeline, error);
        if (status != WEIR_OK) {
            LIST_FREE(&pipeline->memory, program->lines);
            return status;
        }
    }
    for (enum node_variable variable = 0; variable < NODE_VARIABLE_COUNT; variable++)
        program->variables[variable] = node_find_variable(pipeline, variable);
    *made = program;
    return WEIR_OK;
}

static weir_status build(const struct model *model, uint32_t node, weir_error *error)
{
    struct node *owner = model_node(model, node);
    if (owner->device)
        return make_program(model, node, owner->device->pipeline, &owner->program, error);
    struct pipeline *pipeline;
    weir_pipeline_options options = options_of(model);
    TRY(pipeline_create(&pipeline, &options, error));
    weir_status status = make_program(model, node, pipeline, &owner->program, error);
    if (status != WEIR_OK)
        pipeline_destroy(pipeline);
    return status;
}

weir_status node_program(const struct model *model, uint32_t node, const struct program **program,
                         weir_error *error)
{
    pthread_mutex_t *lock = (pthread_mutex_t *)&model->program_lock;
    pthread_mutex_lock(lock);
    weir_status status = model_node(model, node)->program ? WEIR_OK : build(model, node, error);
    *program = model_node(model, node)->program;
    pthread_mutex_unlock(lock);
    return status;
}

void node_forget_program(struct model *model, uint32_t node)
{
    struct node *owner = model_node(model, model_owner(model, node));
    if (!owner->program || owner->program->of_device)
        return;
    LIST_FREE(&owner->program->pipeline->memory, owner->program->lines);
    pipeline_destroy(owner->program->pipeline);
    owner->program = NULL;
}

void node_destroy_pipeline(struct model *model, uint32_t node)
{
    struct node *owner = model_node(model, node);
    node_forget_program(model, node);
    owner->program = NULL;
    if (owner->router)
        router_destroy(model, owner->router);
    if (!owner->device)
        return;
    for (size_t i = 0; i < owner->device->files.count; i++)
        LIST_FREE(model->memory, owner->device->files.items[i].text);
    LIST_FREE(model->memory, owner->device->files);
    pipeline_destroy(owner->device->pipeline);
    memory_free(model->memory, owner->device, sizeof *owner->device);
}

weir_status model_finish(struct model *model, weir_error *error)
{
    static const weir_field tuple[] = {WEIR_FIELD_IPV4_SRC, WEIR_FIELD_IPV4_DST,
                                       WEIR_FIELD_IP_PROTO, WEIR_FIELD_SRC_PORT,
                                       WEIR_FIELD_DST_PORT};
    model->has_pipelines = model->tunnels.count > 0;
    for (size_t i = 0; i < model->tunnels.count; i++)
        TRY(weir_schema_add(&model->schema,
                            family_destination(model->tunnels.items[i].local.family), error));
    for (uint32_t id = 0; id < model->nodes.count; id++) {
        const struct node *node = model_node(model, id);
        model->has_pipelines |= node_is_pipeline(node);
        for (weir_field field = 0; node->device && field < BUILTIN_FIELD_COUNT; field++)
            if (node->device->pipeline->fields[field].roles & FIELD_USED &&
                (field_is_on_wire(field) || field == WEIR_FIELD_CT_STATE))
                TRY(weir_schema_add(&model->schema, field, error));
    }
    for (size_t i = 0; model->has_pipelines && i < COUNT_OF(tuple); i++)
        TRY(weir_schema_add(&model->schema, tuple[i], error));
    if (model->has_pipelines && schema_find(&model->schema, WEIR_FIELD_IPV6_DST))
        TRY(weir_schema_add(&model->schema, WEIR_FIELD_IPV6_SRC, error));
    return WEIR_OK;
}

u128 program_port_value(const struct model *model, const struct program *program, const char *name)
{
    u128 value = 0;
    if (!program->of_device) {
        uint32_t port = model_find_port(model, program->node, name_of(name));
        return port == NO_ID ? LAST_UNNUMBERED_PORT : port + 1;
    }
    if (pipeline_find_port(program->pipeline, name, &value) && value)
        return value;
    return port_number_of_name(name);
}

uint32_t program_find_port(const struct model *model, const struct program *program, u128 value,
                           char text[PORT_TEXT_SIZE])
{
    *text = '\0';
    if (!program->of_device)
        return value && value <= model->ports.count ? (uint32_t)value - 1 : NO_ID;
    char number[PORT_TEXT_SIZE];
    pipeline_port_text(program->pipeline, value, text);
    snprintf(number, sizeof number, "%u", (unsigned)value);
    uint32_t port = model_find_port(model, program->node, name_of(text));
    if (port != NO_ID || program->pipeline->ports_are_interfaces)
        return port;
    return model_find_port(model, program->node, name_of(number));
}

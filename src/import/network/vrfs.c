/* Makes a table of the model for each VRF, and puts interfaces in theirs. */
#include "import/stages.h"
#include "network/router/router.h"

static weir_status bind_interface(struct importer *importer, uint32_t id)
{
    const struct interface *interface = interface_at(importer, id);
    const struct vrf *vrf = vrf_at(importer, interface->vrf);
    struct router_port *port;
    TRY(router_port_of(importer->model, id, &port, importer->error));
    port->table = vrf->table;
    return_to_origin(importer, device_of(importer, id), interface->origin);
    for (enum family family = 0; family < FAMILY_COUNT; family++)
        if (interface->numbered[family] && !interface->down && !vrf->tables[family].note)
            TRY(note_doubt(importer, one_interface(id, DIRECTION_IN, family),
                           "the table of the interface's VRF is missing"));
    return WEIR_OK;
}

weir_status make_vrfs(struct importer *importer)
{
    for (uint32_t id = 0; id < importer->vrfs.count; id++) {
        uint32_t device = symbols_scope(&importer->vrfs, id);
        weir_status status =
            model_name_table(importer->model, device, name_of(symbols_name(&importer->vrfs, id)),
                             &vrf_at(importer, id + 1)->table, importer->error);
        if (status != WEIR_OK)
            return locate_at_origin(importer, device_at(importer, device)->first, status);
    }
    for (uint32_t id = 0; id < importer->interfaces.count; id++)
        if (interface_at(importer, id)->vrf)
            TRY(bind_interface(importer, id));
    return WEIR_OK;
}

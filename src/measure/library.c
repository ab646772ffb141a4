#include "measure/library.h"

#define OWN(name) .name = weir_##name,
const struct library own_library = {LIBRARY_CALLS(OWN)};

/* epp_driver CONFIG CHILD REGISTRAR: reads the child through the first parent's backend, as the
 * engine does when it knows the registrar. Prints why that failed, if it did. */
#include <stdio.h>

#include "csyncd/config/load.h"
#include "csyncd/parent/open.h"

int main(int argc, char **argv)
{
    struct error error = {"usage: epp_driver CONFIG CHILD REGISTRAR"};
    struct name child;
    struct config *config = argc == 4 && name_parse(&child, argv[2])
                                ? config_load(argv[1], CONFIG_WITH_SECRETS, &error)
                                : NULL;
    if (config == NULL) {
        fprintf(stderr, "%s\n", error.text);
        return EXIT_FAILURE;
    }
    struct backend *backend = backend_open(config->parents.items, NULL);
    backend->registrar = argv[3];
    struct records records = {0};
    enum parent_status status =
        backend->read(backend, &child, &(struct names){0}, &records, &error);
    puts(status == PARENT_OK ? "read" : error.text);
    records_free(&records);
    backend->close(backend);
    config_free(config);
    return EXIT_SUCCESS;
}

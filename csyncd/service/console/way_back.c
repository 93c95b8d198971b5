#include "csyncd/service/console/way_back.h"

#include <string.h>

#include "csyncd/service/console/html.h"

#define MAX_WAY_BACK 1024

/* Browsers take //host, and the same with a backslash or a tab in it, for another site. */
static bool is_local(const char *target)
{
    return target != NULL && target[0] == '/' && target[1] != '/' &&
           target[strspn(target, URL_UNRESERVED "/?&=%")] == '\0' && strlen(target) <= MAX_WAY_BACK;
}

void way_back_keep(struct request *request, const char *path)
{
    struct buffer target = {0};
    buffer_printf(&target, "%s", path);
    FOR_EACH (field, &request->fields) {
        char *name = url_encode(field->name);
        char *value = url_encode(field->value);
        buffer_printf(&target, "%c%s=%s", field == request->fields.items ? '?' : '&', name, value);
        free(name);
        free(value);
    }
    request->way_back = (char *)target.data;
}

char *way_back_sign_in(const struct request *request)
{
    if (!is_local(request->way_back)) {
        return mem_string("/sign-in");
    }
    char *encoded = url_encode(request->way_back);
    char *address = mem_format("/sign-in?next=%s", encoded);
    free(encoded);
    return address;
}

const char *way_back_asked(const struct request *request)
{
    const char *next = request_field(request, "next");
    return is_local(next) ? next : "/overview";
}

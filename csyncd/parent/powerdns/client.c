#include "csyncd/parent/powerdns/client.h"

#include <ctype.h>
#include <string.h>

void powerdns_client_open(struct powerdns_client *client, const struct parent_config *parent,
                          const struct api_config *config, const struct cancel *cancel)
{
    *client = (struct powerdns_client){.zone = &parent->zone};
    web_api_open(&client->api, parent, config, "X-API-Key: ", cancel);
    buffer_printf(&client->zone_path, POWERDNS_SERVER_PATH "/zones/");
    /* A zone's id is its name, with the root and unusual characters written =XX. */
    struct name_text name = name_format(&parent->zone);
    bool root = name_labels(&parent->zone) == 0;
    for (const char *at = name.text; *at != '\0'; at++) {
        bool plain = !root && (isalnum((unsigned char)*at) || strchr(".-", *at) != NULL);
        buffer_printf(&client->zone_path, plain ? "%c" : "=%02X", *at);
    }
}

void powerdns_client_close(struct powerdns_client *client)
{
    web_api_close(&client->api);
    buffer_free(&client->zone_path);
}

enum parent_status powerdns_send(struct powerdns_client *client, struct api_request request,
                                 struct error *error)
{
    char *path = mem_format("%s%s", buffer_text(&client->zone_path), request.path);
    request.path = path;
    enum parent_status status = web_api_send(&client->api, &request, error);
    free(path);
    if (status == PARENT_CONFLICT && client->api.reply.status == STATUS_NOT_FOUND) {
        error_set(error, "%s; PowerDNS has no zone %s, or the URL is not its base URL", error->text,
                  NAME_TEXT(client->zone));
        return PARENT_REFUSED;
    }
    return status;
}

enum parent_status powerdns_describe(struct powerdns_client *client, struct powerdns_zone *zone,
                                     struct error *error)
{
    enum parent_status status =
        powerdns_send(client, (struct api_request){.path = "?rrsets=false"}, error);
    if (status != PARENT_OK) {
        return status;
    }
    json_t *json = web_api_parse(&client->api.reply.body, error);
    bool valid = json != NULL && powerdns_parse_zone(zone, json, error);
    json_decref(json);
    return valid ? PARENT_OK : PARENT_REFUSED;
}

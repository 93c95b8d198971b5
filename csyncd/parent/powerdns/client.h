/* Requests about one zone, for the source and the backend. */
#pragma once

#include "csyncd/parent/common/web_api.h"
#include "csyncd/parent/powerdns/document.h"

#define POWERDNS_SERVER_PATH "/api/v1/servers/localhost"

struct powerdns_client {
    struct web_api api;
    const struct name *zone;
    struct buffer zone_path;
};

/* The pointers must outlive the client. */
void powerdns_client_open(struct powerdns_client *client, const struct parent_config *parent,
                          const struct api_config *config, const struct cancel *cancel);
void powerdns_client_close(struct powerdns_client *client);

/* As web_api_send, with request.path, a query or "", put after the zone's path. */
enum parent_status powerdns_send(struct powerdns_client *client, struct api_request request,
                                 struct error *error);

/* The zone's settings, without its records. */
enum parent_status powerdns_describe(struct powerdns_client *client, struct powerdns_zone *zone,
                                     struct error *error);

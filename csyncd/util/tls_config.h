/* Whom a TLS client trusts, and how it proves who it is. */
#pragma once

struct tls_config {
    char *ca_file; /* NULL for the system's authorities */
    char *client_cert_file;
    char *client_key_file;
};

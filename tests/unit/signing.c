#include "tests/unit/signing.h"

#include <string.h>

#define TTL 300

static ldns_rdf *absolute(const char *name)
{
    char *text = strcmp(name, "@") == 0          ? mem_string(ZONE)
                 : name[strlen(name) - 1] == '.' ? mem_string(name)
                                                 : mem_format("%s." ZONE, name);
    ldns_rdf *field = mem_checked(ldns_dname_new_frm_str(text));
    free(text);
    return field;
}

struct signer signer_new(uint8_t algorithm, uint16_t flags, uint16_t bits)
{
    ldns_key *key = mem_checked(ldns_key_new_frm_algorithm(algorithm, bits));
    ldns_key_set_pubkey_owner(key, absolute("@"));
    ldns_key_set_flags(key, flags);
    ldns_rr *dnskey = mem_checked(ldns_key2rr(key));
    ldns_rr_set_ttl(dnskey, TTL);
    return (struct signer){key, dnskey};
}

void signer_free(struct signer *signer)
{
    ldns_key_deep_free(signer->key);
    ldns_rr_free(signer->dnskey);
}

uint16_t signer_tag(const struct signer *signer)
{
    return ldns_calc_keytag(signer->dnskey);
}

void signer_add_ds(const struct signer *signer, ldns_hash digest, struct records *ds)
{
    ldns_rr *rr = mem_checked(ldns_key_rr2ds(signer->dnskey, digest));
    ldns_buffer *data = ldns_buffer_new(MAX_RECORD_DATA);
    ldns_rr_rdata2buffer_wire(data, rr);
    struct name zone;
    struct record record;
    name_parse(&zone, ZONE);
    record_make(&record, &zone, TYPE_DS, TTL, ldns_buffer_begin(data), ldns_buffer_position(data));
    records_add(ds, &record);
    ldns_buffer_free(data);
    ldns_rr_free(rr);
}

void reply_start(struct reply *reply, const char *name, uint16_t type, uint16_t rcode)
{
    reply_free(reply);
    uint8_t header[HEADER_SIZE] = {[5] = 1};
    write_u16(header + 2, FLAG_QR | FLAG_AA | rcode);
    ldns_rdf *owner = absolute(name);
    buffer_add(&reply->wire, header, sizeof(header));
    buffer_add(&reply->wire, ldns_rdf_data(owner), ldns_rdf_size(owner));
    buffer_add_u16(&reply->wire, type);
    buffer_add_u16(&reply->wire, CLASS_IN);
    ldns_rdf_deep_free(owner);
}

static ldns_rr_list *read_lines(const char *lines)
{
    ldns_rr_list *set = ldns_rr_list_new();
    ldns_rdf *origin = absolute("@");
    char *copy = mem_string(lines);
    char *rest = NULL;
    for (char *line = strtok_r(copy, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest)) {
        ldns_rr *rr = NULL;
        if (ldns_rr_new_frm_str(&rr, line, TTL, origin, NULL) != LDNS_STATUS_OK) {
            fprintf(stderr, "cannot read the record: %s\n", line);
            abort();
        }
        ldns_rr_list_push_rr(set, rr);
    }
    free(copy);
    ldns_rdf_deep_free(origin);
    return set;
}

static void add_record(struct reply *reply, enum section section, const ldns_rr *rr)
{
    uint8_t *wire = NULL;
    size_t size = 0;
    ldns_rr2wire(&wire, rr, LDNS_SECTION_ANSWER, &size);
    buffer_add(&reply->wire, wire, size);
    free(wire);
    uint8_t *count = reply->wire.data + 6 + 2 * (size_t)section;
    write_u16(count, read_u16(count) + 1);
}

/* Without its last field. The set must already have the owner that is signed. */
static ldns_rr *start_rrsig(const ldns_rr_list *set, const ldns_rdf *owner,
                            const struct signing *signing)
{
    const ldns_rdf *signed_owner = ldns_rr_list_owner(set);
    int labels = ldns_dname_label_count(signed_owner) - (ldns_dname_is_wildcard(signed_owner) != 0);
    int64_t inception = signing->inception != 0 ? signing->inception : SIGNING_TIME - 3600;
    int64_t expiration = signing->expiration != 0 ? signing->expiration : SIGNING_TIME + 3600;
    ldns_rdf *fields[] = {
        ldns_native2rdf_int16(LDNS_RDF_TYPE_TYPE, ldns_rr_list_type(set)),
        ldns_rdf_clone(ldns_rr_dnskey_algorithm(signing->by->dnskey)),
        ldns_native2rdf_int8(LDNS_RDF_TYPE_INT8, signing->labels != 0 ? signing->labels : labels),
        ldns_native2rdf_int32(LDNS_RDF_TYPE_INT32, ldns_rr_ttl(ldns_rr_list_rr(set, 0))),
        ldns_native2rdf_int32(LDNS_RDF_TYPE_TIME, (uint32_t)expiration),
        ldns_native2rdf_int32(LDNS_RDF_TYPE_TIME, (uint32_t)inception),
        ldns_native2rdf_int16(LDNS_RDF_TYPE_INT16, signer_tag(signing->by)),
        absolute(signing->signer != NULL ? signing->signer : "@"),
    };
    ldns_rr *rrsig = ldns_rr_new_frm_type(LDNS_RR_TYPE_RRSIG);
    ldns_rr_set_owner(rrsig, ldns_rdf_clone(owner));
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        ldns_rr_set_rdf(rrsig, fields[i], i);
    }
    return rrsig;
}

void reply_add_signature(struct reply *reply, enum section section, const char *lines,
                         struct signing signing)
{
    ldns_rr_list *set = read_lines(lines);
    ldns_rdf *owner = ldns_rdf_clone(ldns_rr_list_owner(set));
    for (size_t i = 0; signing.as != NULL && i < ldns_rr_list_rr_count(set); i++) {
        ldns_rdf_deep_free(ldns_rr_owner(ldns_rr_list_rr(set, i)));
        ldns_rr_set_owner(ldns_rr_list_rr(set, i), absolute(signing.as));
    }
    ldns_rr_list2canonical(set);
    ldns_rr_list_sort(set);
    ldns_rr *rrsig = start_rrsig(set, owner, &signing);
    ldns_buffer *data = ldns_buffer_new(MAX_MESSAGE_SIZE);
    ldns_rrsig2buffer_wire(data, rrsig);
    ldns_rr_list2buffer_wire(data, set);
    ldns_rdf *signature = mem_checked(ldns_sign_public_buffer(data, signing.by->key));
    ldns_rdf_data(signature)[9] ^= signing.spoil;
    ldns_rr_rrsig_set_sig(rrsig, signature);
    add_record(reply, section, rrsig);
    ldns_buffer_free(data);
    ldns_rr_free(rrsig);
    ldns_rdf_deep_free(owner);
    ldns_rr_list_deep_free(set);
}

void reply_add(struct reply *reply, enum section section, const char *lines, struct signing signing)
{
    ldns_rr_list *set = read_lines(lines);
    for (size_t i = 0; i < ldns_rr_list_rr_count(set); i++) {
        add_record(reply, section, ldns_rr_list_rr(set, i));
    }
    ldns_rr_list_deep_free(set);
    if (signing.by != NULL) {
        reply_add_signature(reply, section, lines, signing);
    }
}

const struct message *reply_parse(struct reply *reply)
{
    struct error error;
    message_free(&reply->message);
    if (!message_parse(&reply->message, reply->wire.data, reply->wire.size, &error)) {
        fprintf(stderr, "cannot parse the reply: %s\n", error.text);
        abort();
    }
    return &reply->message;
}

void reply_free(struct reply *reply)
{
    message_free(&reply->message);
    buffer_free(&reply->wire);
}

const char *nsec3_line(const char *name, bool match, uint8_t flags, uint16_t iterations,
                       const char *types)
{
    static char line[256];
    ldns_rdf *owner = absolute(name);
    ldns_rdf *label = ldns_nsec3_hash_name(owner, 1, iterations, 0, NULL);
    const char *hash = (const char *)ldns_rdf_data(label) + 1;
    snprintf(line, sizeof(line), "%.24s%.8s NSEC3 1 %u %u - %.24svvvvvvvv %s", hash,
             match ? hash + 24 : "00000000", flags, iterations, hash, types);
    ldns_rdf_deep_free(label);
    ldns_rdf_deep_free(owner);
    return line;
}

#include "csyncd/dns/tsig_key.h"

#include <ldns/ldns.h>
#include <string.h>
#include <strings.h>

#include "csyncd/util/idn.h"

/* BIND allows spaces inside a secret, and its dnssec-keygen used to write them. */
#define BASE64_DIGITS " ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
#define PUNCTUATION "{};:"
#define FORMS "as tsig-keygen or keymgr -t writes it, or as algorithm:name:secret"

static const struct {
    const char *name;
    const char *digest;
} ALGORITHMS[] = {
    {"hmac-sha1", "SHA1"},     {"hmac-sha224", "SHA224"}, {"hmac-sha256", "SHA256"},
    {"hmac-sha384", "SHA384"}, {"hmac-sha512", "SHA512"},
};

/* All three forms are a run of words, once comments and punctuation are gone. */
struct word {
    char *text;
    unsigned long line;
};

struct reader {
    const char *file;
    struct error *error;
    LIST_OF(struct word) words;
};

struct fields {
    const struct word *algorithm;
    const struct word *name;
    const struct word *secret;
};

static bool is(const struct word *word, const char *text)
{
    return strcasecmp(word->text, text) == 0;
}

/* The length of the comment, space or punctuation at `at`, or 0. */
static size_t gap_length(const char *at, bool secret_may_follow)
{
    /* Base64 can start with two slashes. */
    if (*at == '#' || (strncmp(at, "//", 2) == 0 && !secret_may_follow)) {
        return strcspn(at, "\n");
    }
    if (strncmp(at, "/*", 2) == 0) {
        const char *end = strstr(at + 2, "*/");
        return end != NULL ? (size_t)(end + 2 - at) : strlen(at);
    }
    bool list_dash = *at == '-' && text_space_length(at + 1) > 0;
    return list_dash || strchr(PUNCTUATION "\n", *at) != NULL ? 1 : text_space_length(at);
}

/* Returns the word's length in the file, or 0 on failure. */
static size_t take_word(struct reader *reader, const char *at, unsigned long line)
{
    bool quoted = *at == '"' || *at == '\'';
    size_t length =
        quoted ? strcspn(at + 1, *at == '"' ? "\"\n" : "'\n") : strcspn(at, PUNCTUATION " \t\n#\"");
    if (text_has_typographic_quote(at + quoted, length)) {
        return error_at(reader->error, reader->file, line, TYPOGRAPHIC_QUOTE);
    }
    if (quoted && at[length + 1] != *at) {
        return error_at(reader->error, reader->file, line, "a quote is not closed");
    }
    *LIST_ADD(&reader->words) =
        (struct word){text_trim(mem_checked(strndup(at + quoted, length))), line};
    return quoted ? length + 2 : length;
}

static bool split(struct reader *reader, const char *text)
{
    unsigned long line = 1;
    bool after_colon = false;
    while (*text != '\0') {
        size_t length = gap_length(text, after_colon);
        after_colon = *text == ':' || (after_colon && text_space_length(text) > 0);
        if (length == 0 && (length = take_word(reader, text, line)) == 0) {
            return false;
        }
        for (; length > 0; length--) {
            line += *text++ == '\n';
        }
    }
    return true;
}

/* BIND has "key NAME algorithm A secret S", and Knot "key id NAME algorithm A secret S". */
static bool find_labelled(const struct reader *reader, struct fields *fields)
{
    const struct word *word = reader->words.items;
    const struct word *end = word + reader->words.count;
    bool knot = reader->words.count % 2 == 1 && word + 1 < end &&
                (is(word + 1, "id") || is(word + 1, "algorithm") || is(word + 1, "secret"));
    for (word += knot; word < end; word += 2) {
        const struct word **field = is(word, "key") || is(word, "id") ? &fields->name
                                    : is(word, "algorithm")           ? &fields->algorithm
                                    : is(word, "secret")              ? &fields->secret
                                                                      : NULL;
        if (field == NULL || word + 1 == end) {
            return error_at(reader->error, reader->file, word->line,
                            "expected the key's name, algorithm or secret, with its value");
        }
        if (*field != NULL) {
            return error_at(reader->error, reader->file, word->line,
                            "there is a second key or value; the file must hold exactly one key");
        }
        *field = word + 1;
    }
    return true;
}

static bool find_fields(const struct reader *reader, struct fields *fields)
{
    const struct word *words = reader->words.items;
    if (reader->words.count > 0 && is(words, "key")) {
        return find_labelled(reader, fields);
    }
    if (reader->words.count == 3) {
        *fields = (struct fields){words, words + 1, words + 2};
        return true;
    }
    return error_at(reader->error, reader->file, reader->words.count > 0 ? words->line : 0,
                    "expected one TSIG key, " FORMS);
}

static bool set_algorithm(struct tsig_key *key, const char *text)
{
    struct name known;
    for (size_t i = 0; i < COUNT_OF(ALGORITHMS) && name_parse(&key->algorithm, text); i++) {
        if (name_parse(&known, ALGORITHMS[i].name) && name_equal(&known, &key->algorithm)) {
            key->digest = ALGORITHMS[i].digest;
            return true;
        }
    }
    return false;
}

static bool set_secret(struct tsig_key *key, const char *text)
{
    ldns_rdf *bytes = NULL;
    size_t digits = strspn(text, BASE64_DIGITS);
    if (digits == 0 || text[digits + strspn(text + digits, "=")] != '\0' ||
        ldns_str2rdf_b64(&bytes, text) != LDNS_STATUS_OK) {
        return false;
    }
    key->secret_size = ldns_rdf_size(bytes);
    bool fits = key->secret_size > 0 && key->secret_size <= MAX_TSIG_SECRET;
    if (fits) {
        memcpy(key->secret, ldns_rdf_data(bytes), key->secret_size);
        explicit_bzero(ldns_rdf_data(bytes), key->secret_size);
    }
    ldns_rdf_deep_free(bytes);
    return fits;
}

/* No error quotes a word: with the fields out of order, any of them could be the secret. */
static bool make_key(const struct reader *reader, const struct fields *fields, struct tsig_key *key)
{
    struct error *error = reader->error;
    if (fields->name == NULL || fields->algorithm == NULL || fields->secret == NULL) {
        return error_at(error, reader->file, 0, "the key has no %s",
                        fields->name == NULL        ? "name"
                        : fields->algorithm == NULL ? "algorithm"
                                                    : "secret");
    }
    if (!set_algorithm(key, fields->algorithm->text)) {
        return error_at(error, reader->file, fields->algorithm->line,
                        "the algorithm must be hmac-sha1, hmac-sha224, hmac-sha256, hmac-sha384 "
                        "or hmac-sha512");
    }
    if (strpbrk(fields->name->text, "=+") != NULL ||
        !idn_parse(&key->name, fields->name->text, error)) {
        return error_at(error, reader->file, fields->name->line,
                        "the key's name is not a domain name");
    }
    return set_secret(key, fields->secret->text) ||
           error_at(error, reader->file, fields->secret->line,
                    "the secret is not the base64 of 1 to %d bytes", MAX_TSIG_SECRET);
}

struct tsig_key *tsig_key_read(struct textfile *file, struct error *error)
{
    struct reader reader = {.file = file->name, .error = error};
    struct fields fields = {0};
    struct tsig_key *key = mem_alloc(sizeof(*key));
    char *text = textfile_rest(file, MAX_SECRET_FILE_SIZE, error);
    if (text == NULL || !split(&reader, text) || !find_fields(&reader, &fields) ||
        !make_key(&reader, &fields, key)) {
        tsig_key_free(key);
        key = NULL;
    }
    FOR_EACH (word, &reader.words) {
        secret_free(word->text);
    }
    free(reader.words.items);
    secret_free(text);
    return key;
}

struct tsig_key *tsig_key_load(const char *path, struct error *error)
{
    struct textfile file;
    if (!textfile_open(&file, path, error)) {
        return NULL;
    }
    struct tsig_key *key = tsig_key_read(&file, error);
    textfile_close(&file);
    if (key != NULL) {
        textfile_warn_if_public(path);
    }
    return key;
}

void tsig_key_free(struct tsig_key *key)
{
    if (key != NULL) {
        explicit_bzero(key, sizeof(*key));
    }
    free(key);
}

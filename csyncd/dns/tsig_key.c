#include "csyncd/dns/tsig_key.h"

#include <ldns/ldns.h>
#include <string.h>
#include <strings.h>

#include "csyncd/util/idn.h"

/* BIND allows spaces inside a secret, and its dnssec-keygen used to write them. */
#define BASE64_DIGITS " ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
#define PUNCTUATION "{};:"
#define FORMS "as tsig-keygen, keymgr -t or pdnsutil writes it, or as algorithm:name:secret"

static const struct {
    const char *name;
    const char *digest;
    const char *numbers[2]; /* in the KEY records of BIND and of ldns */
} ALGORITHMS[] = {
    {"hmac-sha1", "SHA1", {"161", "158"}},     {"hmac-sha224", "SHA224", {"162", "162"}},
    {"hmac-sha256", "SHA256", {"163", "159"}}, {"hmac-sha384", "SHA384", {"164", "164"}},
    {"hmac-sha512", "SHA512", {"165", "165"}},
};

/* All forms are a run of words, once comments and punctuation are gone. */
struct word {
    char *text;
    unsigned long line;
};

struct reader {
    const char *file;
    struct error *error;
    LIST_OF(struct word) words;
    size_t depth;   /* of braces */
    bool after_key; /* ddns-confgen and rndc-confgen go on with other statements */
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

/* Its place in ALGORITHMS, or their number. */
static size_t find_algorithm(const struct word *word)
{
    struct name name;
    struct name known;
    size_t i = 0;
    while (i < COUNT_OF(ALGORITHMS) && !is(word, ALGORITHMS[i].numbers[0]) &&
           !is(word, ALGORITHMS[i].numbers[1]) &&
           !(name_parse(&name, word->text) && name_parse(&known, ALGORITHMS[i].name) &&
             name_equal(&name, &known))) {
        i++;
    }
    return i;
}

static bool is_algorithm(const struct word *word)
{
    return find_algorithm(word) < COUNT_OF(ALGORITHMS);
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
    struct word word = {text_trim(mem_checked(strndup(at + quoted, length))), line};
    reader->after_key &= reader->depth > 0 || !is(&word, "key");
    if (reader->after_key) {
        secret_free(word.text);
    } else {
        *LIST_ADD(&reader->words) = word;
    }
    return quoted ? length + 2 : length;
}

/* PowerDNS and KEY records have the secret directly after the algorithm. */
static bool follows_algorithm(const struct reader *reader)
{
    size_t count = reader->words.count;
    return count > 1 && !is(reader->words.items, "key") &&
           is_algorithm(&reader->words.items[count - 1]);
}

static bool split(struct reader *reader, const char *text)
{
    unsigned long line = 1;
    bool after_colon = false;
    while (*text != '\0') {
        size_t length = gap_length(text, after_colon || follows_algorithm(reader));
        after_colon = *text == ':' || (after_colon && text_space_length(text) > 0);
        reader->depth += *text == '{';
        if (*text == '}' && reader->depth > 0) {
            reader->after_key |= --reader->depth == 0;
        }
        if (length == 0 && (length = take_word(reader, text, line)) == 0) {
            return false;
        }
        for (; length > 0; length--) {
            line += *text++ == '\n';
        }
    }
    return true;
}

static const struct word **field_of(struct fields *fields, const struct word *label)
{
    return is(label, "key") || is(label, "id") || is(label, "name") ? &fields->name
           : is(label, "algorithm")                                 ? &fields->algorithm
           : is(label, "secret")                                    ? &fields->secret
                                                                    : NULL;
}

/* BIND has "key NAME algorithm A secret S". Knot has "id" before the name, and NSD "name". */
static bool find_labelled(const struct reader *reader, struct fields *fields)
{
    const struct word *word = reader->words.items;
    const struct word *end = word + reader->words.count;
    bool has_heading =
        reader->words.count % 2 == 1 && word + 1 < end && field_of(fields, word + 1) != NULL;
    for (word += has_heading; word < end; word += 2) {
        const struct word **field = field_of(fields, word);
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

static bool starts_with_words(const struct word *words, const char *const *texts)
{
    size_t i = 0;
    while (texts[i] != NULL && is(&words[i], texts[i])) {
        i++;
    }
    return texts[i] == NULL;
}

/* The algorithm comes first for dig -y, second from pdnsutil, and last for drill -y. */
static struct fields order_three(const struct word *words)
{
    if (!is_algorithm(words) && is_algorithm(words + 1)) {
        return (struct fields){words + 1, words, words + 2};
    }
    if (!is_algorithm(words) && is_algorithm(words + 2)) {
        return (struct fields){words + 2, words, words + 1};
    }
    return (struct fields){words, words + 1, words + 2};
}

static bool find_fields(const struct reader *reader, struct fields *fields)
{
    static const char *const PDNSUTIL[] = {"Create", "new", "TSIG", "key", NULL};
    static const char *const KEY_RECORD[] = {"IN", "KEY", NULL};
    const struct word *words = reader->words.items;
    size_t count = reader->words.count;
    if (count == 3 && (!is(words, "key") || is_algorithm(words + 1))) {
        *fields = order_three(words);
    } else if (count > 0 && is(words, "key")) {
        return find_labelled(reader, fields);
    } else if (count == 7 && starts_with_words(words, PDNSUTIL)) {
        *fields = (struct fields){words + 5, words + 4, words + 6};
    } else if (count == 7 && starts_with_words(words + 1, KEY_RECORD)) {
        *fields = (struct fields){words + 5, words, words + 6};
    } else {
        return error_at(reader->error, reader->file, count > 0 ? words->line : 0, "%s",
                        count > 0 && is(words, "Private-key-format")
                            ? "a .private file lacks the key's name; use the .key file beside it"
                            : "expected one TSIG key, " FORMS);
    }
    return true;
}

static bool set_algorithm(struct tsig_key *key, const struct word *word)
{
    size_t found = find_algorithm(word);
    if (found == COUNT_OF(ALGORITHMS)) {
        return false;
    }
    key->digest = ALGORITHMS[found].digest;
    return name_parse(&key->algorithm, ALGORITHMS[found].name);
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
    if (!set_algorithm(key, fields->algorithm)) {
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

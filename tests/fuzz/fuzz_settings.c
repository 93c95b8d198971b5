/* A TSIG key file or a configuration file. The files that the latter names stay unread. */
#include "csyncd/config/config.h"
#include "csyncd/config/load.h"
#include "tests/fuzz/fuzz.h"

static bool read_key(struct input input)
{
    struct textfile file;
    struct error error = {""};
    textfile_open_memory(&file, "fuzz.key", input.data, input.size);
    struct tsig_key *key = tsig_key_read(&file, &error);
    textfile_close(&file);
    if (key == NULL) {
        fuzz_refused(&error);
        return false;
    }
    REQUIRE(key->digest != NULL && key->secret_size > 0 && key->secret_size <= MAX_TSIG_SECRET);
    tsig_key_free(key);
    return true;
}

static bool read_config(struct input input)
{
    struct textfile file;
    struct error error = {""};
    textfile_open_memory(&file, "fuzz.conf", input.data, input.size);
    struct config *config = config_read(&file, CONFIG_WITHOUT_SECRETS, &error);
    textfile_close(&file);
    if (config == NULL) {
        fuzz_refused(&error);
        return false;
    }
    REQUIRE(config->database != NULL && config->database[0] == '/');
    FOR_EACH (parent, &config->parents) {
        REQUIRE(parent->policy.min_ns <= parent->policy.max_ns && parent->policy.max_ns <= MAX_NS);
        REQUIRE(parent->backend != BACKEND_UPDATE || parent->primaries.count > 0);
        REQUIRE(parent->backend != BACKEND_EPP || parent->epp_host != NULL);
        REQUIRE(parent->source != SOURCE_FILE || parent->zone_file != NULL);
        REQUIRE(parent->source != SOURCE_REST || parent->source_api.url != NULL);
    }
    config_free(config);
    return true;
}

const char *fuzz_target(struct input input)
{
    return read_key(input) ? "key" : read_config(input) ? "configuration" : "refused";
}

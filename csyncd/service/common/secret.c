#include "csyncd/service/common/secret.h"

#include <string.h>

#include "policy/base/buffer.h"

struct secret secret_new(void)
{
    struct digest random = digest_random();
    struct secret secret;
    memcpy(secret.text, DIGEST_TEXT(&random), sizeof(secret.text));
    return secret;
}

bool secret_parse(struct secret *secret, const char *text)
{
    *secret = (struct secret){0};
    if (text == NULL || strspn(text, "0123456789abcdef") != SECRET_LENGTH ||
        text[SECRET_LENGTH] != '\0') {
        return false;
    }
    memcpy(secret->text, text, SECRET_LENGTH);
    return true;
}

struct digest secret_hash(const struct secret *secret)
{
    return digest_of(secret->text, SECRET_LENGTH);
}

struct digest secret_derive(const struct secret *secret, const void *data, size_t size)
{
    /* The secret comes last, so that neither a result nor the stored hash can be extended. */
    struct buffer input = {0};
    buffer_add_u32(&input, (uint32_t)size);
    buffer_add(&input, data, size);
    buffer_add(&input, secret->text, SECRET_LENGTH);
    struct digest digest = digest_of(input.data, input.size);
    buffer_free(&input);
    return digest;
}

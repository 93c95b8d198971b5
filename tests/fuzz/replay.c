/* Runs a target on the named files without libFuzzer, and prints how far each got. */
#include "tests/fuzz/fuzz.h"

#define MAX_INPUT_SIZE (1 << 20)

int main(int count, char **paths)
{
    static uint8_t data[MAX_INPUT_SIZE];
    for (int i = 1; i < count; i++) {
        FILE *file = fopen(paths[i], "re");
        if (file == NULL) {
            perror(paths[i]);
            return 1;
        }
        struct buffer copy = input_copy((struct input){data, fread(data, 1, sizeof(data), file)});
        fclose(file);
        puts(fuzz_target((struct input){copy.data, copy.size}));
        fflush(stdout);
        buffer_free(&copy);
    }
    return 0;
}

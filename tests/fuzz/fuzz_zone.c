/* A zone file. Form feeds divide the input into pages, and "$INCLUDE 1" reads the second page, so
 * no input can name a real file. Gzip data is one page. */
#include <signal.h>
#include <sys/time.h>

#include "csyncd/parent/zonefile/reader.h"
#include "tests/fuzz/fuzz.h"

/* $GENERATE and $INCLUDE let a few bytes ask for much work, which is no fault. */
#define MAX_CPU_MICROSECONDS 200000
#define GZIP_FIRST_BYTE 0x1f

static struct input pages[4];
static struct cancel out_of_time;

static void give_up(int signal_number)
{
    (void)signal_number;
    out_of_time.raised = true;
}

static bool open_page(struct zone_includer *includer, const char *name, struct textfile *file,
                      struct error *error)
{
    (void)includer;
    size_t number = (size_t)(name[0] - '0');
    if (number >= COUNT_OF(pages)) {
        return error_set(error, "there is no page %s", name);
    }
    textfile_open_memory(file, name, pages[number].data, pages[number].size);
    return true;
}

const char *fuzz_target(struct input input)
{
    bool is_gzip = input.size > 0 && input.data[0] == GZIP_FIRST_BYTE;
    for (size_t i = 0; i < COUNT_OF(pages); i++) {
        pages[i] = is_gzip ? input_take(&input, input.size) : input_page(&input);
    }
    out_of_time.raised = false;
    signal(SIGVTALRM, give_up);
    setitimer(ITIMER_VIRTUAL, &(struct itimerval){.it_value.tv_usec = MAX_CPU_MICROSECONDS}, NULL);

    struct name zone = fuzz_name("example.");
    struct zone_includer includer = {open_page};
    struct zone_reading reading = {&zone, fuzz_sink(), &includer, &out_of_time};
    struct textfile file;
    struct error error = {""};
    open_page(&includer, "0", &file, &error);
    bool valid = zone_read(&reading, &file, &error);
    textfile_close(&file);
    setitimer(ITIMER_VIRTUAL, &(struct itimerval){0}, NULL);
    return valid ? "read" : fuzz_refused(&error);
}

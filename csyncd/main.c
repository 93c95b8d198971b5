#include <signal.h>
#include <sys/resource.h>

#include "csyncd/cli/command.h"

/* Each server that is being asked takes a descriptor, and nothing here uses select(). */
static void raise_descriptor_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

int main(int argc, char **argv)
{
    /* Both show as failed writes instead, which have their own messages. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    raise_descriptor_limit();
    return command_line_run(argc, argv);
}

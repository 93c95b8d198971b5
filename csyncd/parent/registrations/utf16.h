/* Reads UTF-16, which spreadsheets and SQL Server call "Unicode text", as UTF-8. */
#pragma once

#include <stdio.h>

/* Takes over a stream that is at its start and can seek. Unless that begins with a UTF-16
 * byte-order mark, it is itself the result. */
FILE *utf16_decode(FILE *stream);

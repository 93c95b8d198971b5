/* A registrations file: CSV in UTF-8 or UTF-16, or gzip data. */
#include <string.h>

#include "csyncd/parent/registrations/table.h"
#include "policy/model/registration.h"
#include "tests/fuzz/fuzz.h"

static bool check_row(struct source_sink *sink, const struct record *record)
{
    (void)sink;
    struct registration registration = registration_from_record(record);
    struct record again = registration_to_record(&record->owner, &registration);
    REQUIRE(registration.enrolment <= ENROLMENT_OFF && again.size == record->size &&
            memcmp(again.data, record->data, again.size) == 0);
    struct registration printable = registration;
    text_make_printable(printable.registrar);
    text_make_printable(printable.id);
    REQUIRE(strcmp(printable.registrar, registration.registrar) == 0 &&
            strcmp(printable.id, registration.id) == 0);
    return fuzz_sink()->add(fuzz_sink(), record);
}

const char *fuzz_target(struct input input)
{
    struct name zone = fuzz_name("example.");
    struct textfile file;
    struct error error = {""};
    textfile_open_memory(&file, "f", input.data, input.size);
    bool valid = table_read(&file, &zone, &(struct source_sink){.add = check_row}, NULL, &error);
    textfile_close(&file);
    return valid ? "read" : fuzz_refused(&error);
}

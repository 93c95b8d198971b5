#include "tests/unit/recording_sink.h"

static bool note_begin(struct source_sink *sink, bool whole)
{
    struct buffer *calls = &((struct recording_sink *)sink)->calls;
    buffer_clear(calls);
    buffer_printf(calls, "%s", whole ? "whole" : "difference");
    return true;
}

static bool note(struct source_sink *sink, char sign, const struct record *record)
{
    struct recording_sink *self = (struct recording_sink *)sink;
    buffer_printf(&self->calls, " %c%s/%s", sign, NAME_TEXT(&record->owner),
                  TYPE_TEXT(record->type));
    return self->on_record == NULL || self->on_record();
}

static bool note_add(struct source_sink *sink, const struct record *record)
{
    return note(sink, '+', record);
}

static bool note_remove(struct source_sink *sink, const struct record *record)
{
    return note(sink, '-', record);
}

struct recording_sink recording_sink_make(void)
{
    return (struct recording_sink){.sink = {note_begin, note_add, .remove = note_remove}};
}

// What reading had to guess, leave out or did not understand, counted over all the input.
#pragma once

#include "base/map.h"
#include "host/documents/document.h"

typedef struct {
    NoteKind kind;
    char *message; // with the first place
    size_t count;
    bool told;
} Notice;

typedef struct {
    ARRAY(Notice) list; // in order of their first places
    Map by_topic;
} Notices;

// "file:line:column: document "id": message"
void note_describe(const Document *document, const Note *note, Error *described);

// `message` is needed only if the topic is new.
bool notices_has(const Notices *notices, uint64_t topic);
// Returns NULL for lack of memory.
Notice *notices_add(Notices *notices, NoteKind kind, uint64_t topic, size_t count, const char *message);
void notices_free(Notices *notices);

// Its message with its count.
void notice_describe(const Notice *notice, Error *described);

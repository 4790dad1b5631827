#include "host/documents/notices.h"

#include <string.h>

enum { MOST_TOPICS = 200 };

void note_describe(const Document *document, const Note *note, Error *described) {
    Place place = document_place(document, note->at);
    error_set(described, "%s", note->message);
    if (strcmp(document->id, document->file) != 0)
        error_prefix(described, "document \"%.200s\"", document->id);
    error_prefix(described, "%s:%d:%d", document->file, place.line, place.column);
}

bool notices_has(const Notices *notices, uint64_t topic) {
    return map_get(&notices->by_topic, topic) != MAP_ABSENT;
}

Notice *notices_add(Notices *notices, NoteKind kind, uint64_t topic, size_t count, const char *message) {
    Error further;
    if (!notices_has(notices, topic) && notices->list.count >= MOST_TOPICS && kind != NOTE_GUESS) {
        error_set(&further, "there is more of other kinds, first %s", message);
        message = further.message;
        topic = kind;
    }
    if (!notices_has(notices, topic)) {
        char *copy = ARRAY_RESERVE(&notices->list, notices->list.count + 1) ? strdup(message) : NULL;
        if (!copy || map_intern(&notices->by_topic, topic, (int32_t)notices->list.count) == MAP_ABSENT) {
            free(copy);
            return NULL;
        }
        notices->list.items[notices->list.count++] = (Notice){kind, copy};
    }
    Notice *notice = &notices->list.items[map_get(&notices->by_topic, topic)];
    notice->count += count;
    return notice;
}

void notices_free(Notices *notices) {
    for (size_t i = 0; i < notices->list.count; i++) free(notices->list.items[i].message);
    free(notices->list.items);
    map_free(&notices->by_topic);
    *notices = (Notices){0};
}

void notice_describe(const Notice *notice, Error *described) {
    error_set(described, "%.900s (%zu %s)", notice->message, notice->count,
              notice->count == 1 ? "time" : "times");
}

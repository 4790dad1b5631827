// The routes that open, list and show documents.
#include "host/web/fields.h"
#include "host/web/routes.h"
#include "host/web/views.h"

#include "base/utf8.h"
#include "host/workbench/photographs.h"

#include <malloc.h>

enum { PAGE = 200, LARGEST_PAGE = 1000, LONGEST_NAME = 255 };

// NULL once it has refused.
static json_t *summarise(Exchange *exchange, const Entries *entries, size_t first, size_t most) {
    json_t *list = json_array();
    bool ok = !entries->failed || refuse_for_memory(exchange);
    for (size_t i = first; ok && i < entries->count && i - first < most; i++) {
        json_t *decisions = read_decisions(exchange, entries->items[i]);
        ok = decisions && (json_array_append_new(list, view_summary(entries->items[i], decisions)) == 0 ||
                           refuse_for_memory(exchange));
        json_decref(decisions);
    }
    if (!ok) json_decref(list);
    return ok ? list : NULL;
}

bool route_list_documents(Exchange *exchange) {
    int64_t offset = 0, limit = PAGE;
    if (!read_query_number(exchange, "offset", 0, INT_MAX, &offset) ||
        !read_query_number(exchange, "limit", 1, LARGEST_PAGE, &limit))
        return false;
    const char *wanted = json_text_or(exchange->query, "find", "");
    Entries entries = {0};
    shelf_list(&exchange->bench->shelf, NULL, &entries);
    size_t kept = 0;
    for (size_t i = 0; i < entries.count; i++) {
        const Document *document = &entries.items[i]->piece->document;
        if (strcasestr(document->id, wanted) ||
            (document->text.count && strcasestr(document->text.items, wanted)))
            entries.items[kept++] = entries.items[i];
        else
            entry_release(entries.items[i]);
    }
    entries.count = kept;
    json_t *list = summarise(exchange, &entries, (size_t)offset, (size_t)limit);
    entries_release(&entries);
    return list && answer_json(exchange, json_pack("{sI so}", "count", (json_int_t)kept, "documents", list));
}

bool route_get_document(Exchange *exchange) {
    const Entry *entry = read_entry(exchange, exchange->parts[0]);
    return entry && answer_with_document(exchange, entry, 0);
}

// Only a picture that lay among the opened files.
bool route_get_photograph(Exchange *exchange) {
    const Entry *entry = read_entry(exchange, exchange->parts[0]);
    if (!entry) return false;
    Photographs photographs = photographs_of(entry, &exchange->bench->shelf.photographs);
    size_t index = (size_t)number_in(exchange->parts[1]) - 1;
    const char *path = index < photographs.count && photographs.items[index].is_opened
                           ? photographs.items[index].name
                           : NULL;
    free(photographs.items);
    MappedFile file;
    Error error;
    if (!path)
        return refuse(exchange, NOT_FOUND, "the document has no such photograph among the opened files");
    if (!file_load(&file, path, &error)) return refuse(exchange, NOT_FOUND, "%s", error.message);
    text_append(&exchange->answer, file.bytes, file.size);
    file_unmap(&file);
    exchange->status = OK;
    exchange->type = photograph_type(path);
    return true;
}

// The name is a label, and tells the format. It is never opened.
bool route_add_file(Exchange *exchange) {
    const char *name = json_text_or(exchange->query, "name", "");
    size_t size = strlen(name);
    if (!size || size > LONGEST_NAME || strchr(name, '/') || utf8_valid_size(name, size) < size)
        return refuse(exchange, BAD_REQUEST,
                      "name must be a file's name in UTF-8, of up to %d bytes and with no folder",
                      LONGEST_NAME);
    if (!exchange->body.count) return refuse(exchange, UNREADABLE, "%s: the file is empty", name);
    Entries added = {0};
    Error error;
    json_t *notices = json_array();
    bool ok = require(exchange,
                      shelf_upload(&exchange->bench->shelf, name, exchange->body.items, exchange->body.count,
                                   &added, notices, &error),
                      &error);
    const char *first = json_string_value(json_array_get(notices, 0));
    ok = ok && (added.count || refuse(exchange, UNREADABLE, "%s%s", first ? first : name,
                                      first ? "" : ": it holds no document"));
    json_t *list = ok ? summarise(exchange, &added, 0, PAGE) : NULL;
    ok = list && answer_json(exchange, json_pack("{sI so sO}", "count", (json_int_t)added.count, "documents",
                                                 list, "notices", notices));
    json_decref(notices);
    entries_release(&added);
    return ok;
}

bool route_remove_file(Exchange *exchange) {
    Error error;
    bool found,
        ok = shelf_remove_upload(&exchange->bench->shelf, number_in(exchange->parts[0]), &found, &error);
    malloc_trim(0); // each connection's thread has a heap of its own, which would keep what was freed
    return require(exchange, ok, &error) &&
           (found || refuse(exchange, NOT_FOUND, "no pasted or dropped file has this number")) &&
           answer_json(exchange, json_object());
}

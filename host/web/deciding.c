// The routes that change a document: decisions, corrections and undoing.
#include "host/web/fields.h"
#include "host/web/routes.h"
#include "host/web/views.h"
#include "host/workbench/correcting.h"
#include "host/workbench/decision.h"

enum { LONGEST_NOTE = 4000, MOST_REJECTED = 200 };

static bool read_acceptance(Exchange *exchange, const json_t *fields, json_t *decision) {
    const json_t *doubtful = json_object_get(fields, "doubtful"),
                 *probability = json_object_get(fields, "probability");
    const char *source = "editor";
    Readings reading = {0};
    bool ok = read_reading(exchange, json_object_get(fields, "reading"), "reading", &reading) &&
              read_text(exchange, fields, "source", SIZE_MAX, &source) &&
              (strcmp(source, "editor") == 0 || strcmp(source, "model") == 0 ||
               refuse(exchange, BAD_REQUEST, "source must be editor or model")) &&
              (!probability ||
               (json_is_number(probability) && json_number_value(probability) >= 0 &&
                json_number_value(probability) <= 1) ||
               refuse(exchange, BAD_REQUEST, "probability must be a number from 0 to 1")) &&
              put_member(exchange, decision, "reading", json_string(reading.items->text)) &&
              (!doubtful || json_is_boolean(doubtful) ||
               refuse(exchange, BAD_REQUEST, "doubtful must be true or false")) &&
              (!json_is_true(doubtful) || put_member(exchange, decision, "doubtful", json_true())) &&
              put_member(exchange, decision, "source", json_string(source)) &&
              (!probability ||
               put_member(exchange, decision, "probability", json_real(json_number_value(probability))));
    readings_free(&reading);
    return ok;
}

static bool read_rejected(Exchange *exchange, const json_t *fields, json_t *decision) {
    const json_t *given = json_object_get(fields, "rejected");
    if (!given) return true;
    if (!json_is_array(given) || json_array_size(given) > MOST_REJECTED)
        return refuse(exchange, BAD_REQUEST, "rejected must be a list of up to %d readings", MOST_REJECTED);
    Readings readings = {0};
    bool ok = put_member(exchange, decision, "rejected", json_array());
    for (size_t i = 0; ok && i < json_array_size(given); i++)
        ok = read_reading(exchange, json_array_get(given, i), "a rejected reading", &readings);
    for (size_t i = 0; ok && i < readings.count; i++)
        ok = json_array_append_new(json_object_get(decision, "rejected"),
                                   json_string(readings.items[i].text)) == 0 ||
             refuse_for_memory(exchange);
    readings_free(&readings);
    return ok;
}

static bool read_note(Exchange *exchange, const json_t *fields, json_t *decision) {
    const char *note = "";
    return read_text(exchange, fields, "note", LONGEST_NOTE, &note) &&
           check_printable(exchange, "note", note) &&
           (!*note || put_member(exchange, decision, "note", json_string(note)));
}

static bool read_decision(Exchange *exchange, const json_t *fields, Length length, json_t *decision) {
    const char *status = "open";
    char *letters = NULL;
    bool ok = read_text(exchange, fields, "status", SIZE_MAX, &status) &&
              put_member(exchange, decision, "status", json_string(status)) &&
              (decision_is(decision, "open") || decision_is(decision, "left") ||
               decision_is(decision, "accepted") ||
               refuse(exchange, BAD_REQUEST, "status must be open, accepted or left")) &&
              (!decision_is(decision, "accepted") || read_acceptance(exchange, fields, decision)) &&
              read_rejected(exchange, fields, decision) && read_note(exchange, fields, decision) &&
              read_shape(exchange, fields, &length, &letters) &&
              (!json_object_get(fields, "length") ||
               put_member(exchange, decision, "length", length_json(length))) &&
              (!letters || put_member(exchange, decision, "letters", json_string(letters)));
    free(letters);
    return ok;
}

static bool read_one(Exchange *exchange, const json_t *fields, const Entry *entry, size_t index,
                     Decision *decision) {
    json_t *state = json_object();
    *decision = (Decision){index, .state = state};
    return read_revision(exchange, fields, &decision->revision) &&
           read_decision(exchange, fields, entry->piece->document.lacunae.items[index].length, state);
}

static bool save(Exchange *exchange, const Entry *entry, const Decision *decisions, size_t count) {
    Error error;
    return require_made(exchange,
                        shelf_decide(&exchange->bench->shelf, entry, decisions, count, NULL, &error),
                        &error) &&
           answer_with_document(exchange, entry, decisions->lacuna + 1);
}

bool route_decide(Exchange *exchange) {
    const Entry *entry = read_entry(exchange, exchange->parts[0]);
    int64_t number = number_in(exchange->parts[1]);
    if (!entry) return false;
    if (number < 1 || (size_t)number > entry->places.count)
        return refuse(exchange, NOT_FOUND, "the document has no such lacuna");
    Decision decision;
    bool ok = read_one(exchange, exchange->fields, entry, (size_t)number - 1, &decision) &&
              save(exchange, entry, &decision, 1);
    json_decref((json_t *)decision.state);
    return ok;
}

bool route_decide_many(Exchange *exchange) {
    const Entry *entry = read_entry(exchange, exchange->parts[0]);
    const json_t *list = json_object_get(exchange->fields, "decisions");
    size_t count = json_array_size(list);
    if (!entry) return false;
    if (!count || count > MOST_LACUNAE)
        return refuse(exchange, BAD_REQUEST, "decisions must be a list of 1 to %d", MOST_LACUNAE);
    Decision *decisions = calloc(count, sizeof *decisions);
    if (!decisions) return refuse_for_memory(exchange);
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        size_t index;
        ok = read_lacuna(exchange, json_array_get(list, i), entry, &index) &&
             read_one(exchange, json_array_get(list, i), entry, index, &decisions[i]);
    }
    ok = ok && save(exchange, entry, decisions, count);
    for (size_t i = 0; i < count; i++) json_decref((json_t *)decisions[i].state);
    free(decisions);
    return ok;
}

bool route_correct(Exchange *exchange) {
    const Entry *entry = read_entry(exchange, exchange->parts[0]);
    const json_t *fields = exchange->fields, *given = json_object_get(fields, "length");
    const char *text = NULL, *problem;
    int64_t revision;
    TextRange range;
    Length length;
    if (!entry || !read_revision(exchange, fields, &revision) ||
        !read_range(exchange, fields, &entry->piece->document, &range) ||
        !read_text(exchange, fields, "text", LONGEST_CORRECTION, &text) ||
        (text && !check_printable(exchange, "text", text)))
        return false;
    if (!json_object_get(fields, "begin") || !json_object_get(fields, "end") || range.begin > range.end)
        return refuse(exchange, BAD_REQUEST, "give a begin, and an end that is not before it");
    if (!text == !given)
        return refuse(exchange, BAD_REQUEST, "give either a text, or the length of a lacuna");
    if (given && (problem = length_from_json(given, &length)))
        return refuse(exchange, BAD_REQUEST, "the length %s", problem);
    Entry *renewed;
    Error error;
    ChangeResult result = shelf_correct(&exchange->bench->shelf, entry, revision, range, text,
                                        given ? &length : NULL, &renewed, &error);
    const Entry *held = hold_entry(exchange, renewed);
    if (!require_made(exchange, result, &error) || !held) return false;
    const Document *document = &held->piece->document;
    size_t next = 0;
    while (next + 1 < document->lacunae.count && document->lacunae.items[next].end <= range.begin) next++;
    return answer_with_document(exchange, held, next + 1);
}

bool route_undo(Exchange *exchange) {
    const Entry *entry = read_entry(exchange, exchange->parts[0]);
    int64_t revision, place = 0;
    Entry *renewed;
    Error error;
    if (!entry || !read_revision(exchange, exchange->fields, &revision)) return false;
    ChangeResult result = shelf_undo(&exchange->bench->shelf, entry, revision, &place, &renewed, &error);
    const Entry *held = hold_entry(exchange, renewed);
    if (result == CHANGE_OUTDATED)
        return refuse(exchange, CONFLICT, "there is nothing to undo, or the document was changed elsewhere");
    if (!require_made(exchange, result, &error) || !held) return false;
    size_t number = held->places.count;
    while (number > 1 && held->places.items[number - 1] != place) number--;
    return answer_with_document(exchange, held, number);
}

// The routes for decisions that have lost their place.
#include "host/reports/result_line.h"
#include "host/web/fields.h"
#include "host/web/routes.h"
#include "host/web/views.h"
#include "host/workbench/strays.h"

static bool read_strays(Exchange *exchange, Strays *strays) {
    Error error;
    return require(exchange, strays_list(strays, &exchange->bench->shelf, &error), &error);
}

bool route_list_strays(Exchange *exchange) {
    Strays strays;
    json_t *list = json_array();
    bool ok = read_strays(exchange, &strays);
    for (const Stray *stray = strays.list.items; ok && stray < strays.list.items + strays.list.count; stray++)
        ok = json_array_append_new(
                 list, json_pack("{sI so so sO}", "id", (json_int_t)stray->revision, "document",
                                 lenient_string(stray->document), "context", lenient_string(stray->context),
                                 is_correction(stray->place) ? "correction" : "decision", stray->state)) ==
                 0 ||
             refuse_for_memory(exchange);
    ok = ok && answer_json(exchange, json_incref(list));
    json_decref(list);
    strays_free(&strays);
    return ok;
}

// NULL once it has refused.
static const Stray *find_stray(Exchange *exchange, const Strays *strays, int64_t id) {
    for (size_t i = 0; i < strays->list.count; i++)
        if (strays->list.items[i].revision == id) return &strays->list.items[i];
    refuse(exchange, NOT_FOUND, "no decision with the id %lld has lost its place", (long long)id);
    return NULL;
}

static bool attach(Exchange *exchange, const Stray *stray, const json_t *nothing) {
    const char *key = "";
    Decision decision = {.state = stray->state};
    if (is_correction(stray->place))
        return refuse(exchange, BAD_REQUEST,
                      "a correction is not attached: make it again, and dismiss this one");
    const Entry *entry =
        read_text(exchange, exchange->fields, "document", SIZE_MAX, &key) ? read_entry(exchange, key) : NULL;
    Change removal = stray_removal(stray, nothing);
    Error error;
    return entry && read_lacuna(exchange, exchange->fields, entry, &decision.lacuna) &&
           read_revision(exchange, exchange->fields, &decision.revision) &&
           require_made(exchange,
                        shelf_decide(&exchange->bench->shelf, entry, &decision, 1, &removal, &error),
                        &error) &&
           answer_with_document(exchange, entry, decision.lacuna + 1);
}

bool route_attach_stray(Exchange *exchange) {
    Strays strays;
    json_t *nothing = json_object();
    const Stray *stray =
        read_strays(exchange, &strays) ? find_stray(exchange, &strays, number_in(exchange->parts[0])) : NULL;
    bool ok = stray && attach(exchange, stray, nothing);
    json_decref(nothing);
    strays_free(&strays);
    return ok;
}

bool route_dismiss_strays(Exchange *exchange) {
    const json_t *ids = json_object_get(exchange->fields, "ids");
    if (!json_array_size(ids)) return refuse(exchange, BAD_REQUEST, "ids must be a list of at least one");
    Strays strays;
    ARRAY(Change) changes = {0};
    json_t *nothing = json_object();
    bool ok = read_strays(exchange, &strays);
    for (size_t i = 0; ok && i < json_array_size(ids); i++) {
        const Stray *stray = find_stray(exchange, &strays, json_integer_value(json_array_get(ids, i)));
        if ((ok = stray)) ARRAY_PUSH(&changes, stray_removal(stray, nothing));
    }
    Error error;
    ok = ok && (!changes.failed || refuse_for_memory(exchange)) &&
         require_made(exchange, store_change(&exchange->bench->store, changes.items, changes.count, &error),
                      &error);
    free(changes.items);
    json_decref(nothing);
    strays_free(&strays);
    return ok && route_list_strays(exchange);
}

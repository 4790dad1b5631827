// The routes by which a study's wrong predictions are judged.
#include "host/web/fields.h"
#include "host/web/routes.h"

static int64_t place_of_prediction(const json_t *prediction) {
    return strtoll(json_text_or(prediction, "id", "p") + 1, NULL, 16);
}

bool route_get_review(Exchange *exchange) {
    Error error;
    if (!exchange->bench->review)
        return refuse(exchange, NOT_FOUND, "no study is under review: start with --review");
    json_t *verdicts = store_states(&exchange->bench->store, REVIEW_DOCUMENT, &error);
    if (!require(exchange, verdicts, &error)) return false;
    json_t *list = json_deep_copy(exchange->bench->review);
    bool ok = true;
    for (size_t i = 0; ok && i < json_array_size(list); i++) {
        json_t *prediction = json_array_get(list, i),
               *verdict = states_at(verdicts, place_of_prediction(prediction));
        ok = put_member(exchange, prediction, "verdict",
                        verdict ? json_incref(verdict) : json_pack("{si}", "revision", 0));
    }
    json_decref(verdicts);
    if (!ok) json_decref(list);
    return ok && answer_json(exchange, list);
}

bool route_judge(Exchange *exchange) {
    const json_t *review = exchange->bench->review, *prediction;
    for (size_t i = 0; (prediction = json_array_get(review, i)); i++)
        if (strcmp(json_text_or(prediction, "id", ""), exchange->parts[0]) == 0) break;
    if (!prediction) return refuse(exchange, NOT_FOUND, "no prediction under review has this id");
    json_t *grammar = json_object_get(exchange->fields, "grammar"),
           *context = json_object_get(exchange->fields, "context");
    if (!json_is_boolean(grammar) || !json_is_boolean(context))
        return refuse(exchange, BAD_REQUEST, "grammar and context must be true or false");
    Error error;
    json_t *verdict = json_pack("{sO sO}", "grammar", grammar, "context", context);
    Change change = {REVIEW_DOCUMENT, place_of_prediction(prediction), verdict};
    bool ok = read_revision(exchange, exchange->fields, &change.revision) &&
              require_made(exchange, store_change(&exchange->bench->store, &change, 1, &error), &error);
    json_decref(verdict);
    return ok && route_get_review(exchange);
}

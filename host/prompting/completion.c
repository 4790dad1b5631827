#include "host/prompting/completion.h"

#include "base/files.h"
#include "host/network/http.h"
#include "host/prompting/answer.h"

#include <string.h>
#include <strings.h>

// Any other reason counts as an outage: DeepSeek's insufficient_system_resource, vLLM's abort, and the error
// of OpenRouter and Mistral among them.
static const struct {
    const char *reason;
    CompletionKind kind;
} FINISH_REASONS[] = {
    {"", COMPLETION_ANSWERED},
    {"stop", COMPLETION_ANSWERED},
    {"eos", COMPLETION_ANSWERED},           // Together
    {"eos_token", COMPLETION_ANSWERED},     // Text Generation Inference
    {"stop_sequence", COMPLETION_ANSWERED}, // the same
    {"end_turn", COMPLETION_ANSWERED},      // xAI
    {"complete", COMPLETION_ANSWERED},      // Cohere
    {"length", COMPLETION_CUT_OFF},
    {"max_tokens", COMPLETION_CUT_OFF},   // Cohere
    {"model_length", COMPLETION_CUT_OFF}, // Mistral
    {"repetition", COMPLETION_CUT_OFF},   // vLLM
    {"content_filter", COMPLETION_FILTERED},
    {"refusal", COMPLETION_FILTERED},
    {"safety", COMPLETION_FILTERED},
    {"recitation", COMPLETION_FILTERED},
    {"sensitive", COMPLETION_FILTERED},
};

// Gemini adds to the reason, as in "content_filter: RECITATION".
static CompletionKind kind_of_finish(const char *reason) {
    size_t size = strcspn(reason, ":");
    for (size_t i = 0; i < COUNT_OF(FINISH_REASONS); i++)
        if (strlen(FINISH_REASONS[i].reason) == size &&
            strncasecmp(reason, FINISH_REASONS[i].reason, size) == 0)
            return FINISH_REASONS[i].kind;
    return COMPLETION_OUTAGE;
}

// Azure's and OpenAI's codes, and OpenRouter's metadata.
static bool is_filter(const json_t *error) {
    const json_t *metadata = json_object_get(error, "metadata");
    const char *name = json_text_or(error, "code", json_text_or(metadata, "error_type", ""));
    return kind_of_finish(name) == COMPLETION_FILTERED || strcmp(name, "content_policy_violation") == 0 ||
           json_object_get(metadata, "flagged_input");
}

static void read_error(const json_t *error, Completion *completion) {
    json_int_t code = json_integer_value(json_object_get(error, "code"));
    if (completion->status == 200 && code >= 400 && code < 600) completion->status = (long)code;
    long status = completion->status;
    completion->kind = is_filter(error)                                ? COMPLETION_FILTERED
                       : status == 200 || http_status_may_pass(status) ? COMPLETION_OUTAGE
                                                                       : COMPLETION_REJECTED;
    if (status == 200)
        snprintf(completion->problem, sizeof completion->problem, "the reply reports an error");
    else
        snprintf(completion->problem, sizeof completion->problem, "status %ld", status);
}

// Content is a string or a list of parts. Returns whether the server has set reasoning apart from it.
static bool read_content(const json_t *message, Text *text) {
    const json_t *content = json_object_get(message, "content");
    bool apart = *json_text_or(message, "reasoning_content", "") || *json_text_or(message, "reasoning", "");
    text_format(text, "%s", json_text_or(message, "content", ""));
    for (size_t i = 0; i < json_array_size(content); i++) {
        const json_t *part = json_array_get(content, i);
        const char *type = json_text_or(part, "type", "text");
        apart |= strcmp(type, "thinking") == 0 || strcmp(type, "reasoning") == 0;
        if (strcmp(type, "text") == 0 || strcmp(type, "output_text") == 0)
            text_format(text, "%s",
                        json_is_string(part) ? json_string_value(part) : json_text_or(part, "text", ""));
    }
    return apart;
}

static void read_choice(const json_t *choice, Completion *completion) {
    const json_t *message = json_object_get(choice, "message");
    const char *reason = json_text_or(choice, "finish_reason", "");
    if (*json_text_or(message, "refusal", "")) reason = "refusal";
    completion->kind = kind_of_finish(reason);
    snprintf(completion->problem, sizeof completion->problem, "the reply ended with '%.60s'", reason);
    if (completion->kind != COMPLETION_ANSWERED && completion->kind != COMPLETION_CUT_OFF) return;
    Text text = {0};
    bool apart = read_content(message, &text);
    const char *all = text.failed ? "" : text.items + strspn(text.items, " \t\r\n");
    const char *answer = answer_after_reasoning(all);
    size_t size = strlen(answer);
    if (completion->kind == COMPLETION_CUT_OFF) size = answer_usable_size(answer, apart || answer > all);
    text_append(&completion->answer, answer, size);
    completion->answer.failed |= text.failed;
    if (size) completion->kind = COMPLETION_ANSWERED;
    // A model that chose to say nothing has spent a token on stopping, and its server says that it stopped.
    if (completion->kind == COMPLETION_ANSWERED && !*all && !(*reason && completion->reply_tokens)) {
        completion->kind = COMPLETION_OUTAGE;
        snprintf(completion->problem, sizeof completion->problem, "the reply is empty");
    }
    free(text.items);
}

static const json_t *error_of(const json_t *object) {
    const json_t *error = json_object_get(object, "error");
    return json_object_size(error) || json_string_length(error) ? error : NULL;
}

Completion completion_read(long status, const Text *body) {
    json_t *root = json_loadb(body->items, body->count, JSON_ALLOW_NUL, NULL);
    const json_t *choice = json_array_get(json_object_get(root, "choices"), 0);
    const json_t *usage = json_object_get(root, "usage");
    const json_t *error = error_of(root) ? error_of(root) : error_of(choice);
    Completion completion = {
        .kind = COMPLETION_OUTAGE,
        .status = status,
        .prompt_tokens = json_integer_value(json_object_get(usage, "prompt_tokens")) & INT32_MAX,
        .reply_tokens = json_integer_value(json_object_get(usage, "completion_tokens")) & INT32_MAX,
        .problem = "the reply is no chat completion"};
    text_append(&completion.answer, "", 0);
    if (status != 200 || error)
        read_error(error, &completion);
    else if (json_is_object(json_object_get(choice, "message")) ||
             kind_of_finish(json_text_or(choice, "finish_reason", "")) != COMPLETION_ANSWERED)
        read_choice(choice, &completion);
    json_decref(root);
    return completion;
}

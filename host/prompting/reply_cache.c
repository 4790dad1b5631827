#include "host/prompting/reply_cache.h"

#include "base/numbers.h"
#include "host/prompting/answer.h"

#include <string.h>

// Version 1 kept a message's text however it had ended. Version 2 keeps only answers.
enum { UNCHECKED_VERSION = 1, REPLY_VERSION = 2 };

typedef struct {
    char text[48];
} FileName;

static FileName name_of(const char *url, const char *body) {
    uint64_t first = hash_bytes(hash_bytes(HASH_START, url, strlen(url)), body, strlen(body));
    FileName name;
    snprintf(name.text, sizeof name.text, "%016llx%016llx.json", (unsigned long long)first,
             (unsigned long long)hash_bytes(hash_mix(first), body, strlen(body)));
    return name;
}

// Of an unchecked entry. One that used all its tokens was cut off, wherever it seems to end.
static size_t trusted_size(const char *text, const char *answer, const char *body, int64_t reply_tokens) {
    json_t *request = json_loads(body, 0, NULL);
    json_int_t most = json_integer_value(json_object_get(request, "max_tokens"));
    json_decref(request);
    if (most && reply_tokens >= most)
        return answer_usable_size(answer, answer > text + strspn(text, " \t\r\n"));
    return answer_is_whole(answer) ? strlen(answer) : 0;
}

bool reply_cache_find(const char *folder, const char *url, const char *body, Completion *completion) {
    Error ignored;
    Path path;
    if (!path_join(&path, folder, name_of(url, body).text, &ignored)) return false;
    json_t *record = json_read_object(path.text, &ignored);
    json_int_t version = json_integer_value(json_object_get(record, "format_version"));
    *completion = (Completion){
        .kind = COMPLETION_ANSWERED,
        .prompt_tokens = json_integer_value(json_object_get(record, "prompt_tokens")) & INT32_MAX,
        .reply_tokens = json_integer_value(json_object_get(record, "reply_tokens")) & INT32_MAX};
    const char *text = json_text_or(record, "reply", ""), *answer = answer_after_reasoning(text);
    size_t size = version == REPLY_VERSION       ? strlen(answer)
                  : version == UNCHECKED_VERSION ? trusted_size(text, answer, body, completion->reply_tokens)
                                                 : 0;
    if (size) text_append(&completion->answer, answer, size);
    json_decref(record);
    return completion->answer.count;
}

bool reply_cache_add(const char *folder, const char *url, const char *body, const Completion *completion,
                     Error *error) {
    json_t *record = json_pack(
        "{si ss sI sI}", "format_version", REPLY_VERSION, "reply", completion->answer.items, "prompt_tokens",
        (json_int_t)completion->prompt_tokens, "reply_tokens", (json_int_t)completion->reply_tokens);
    return json_write_new(folder, name_of(url, body).text, record, error);
}

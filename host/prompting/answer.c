#include "host/prompting/answer.h"

#include "base/array.h"

#include <string.h>

enum { READINGS_ASKED = 10 };

static const char SPACES[] = " \t\r\n";

static const struct {
    const char *open, *close;
} REASONING[] = {
    {"<think>", "</think>"},                                // DeepSeek, Qwen and most others
    {"[THINK]", "[/THINK]"},                                // Mistral
    {"<thinking>", "</thinking>"},                          // Claude
    {"<thought>", "</thought>"},                            // Gemini, EXAONE
    {"<reasoning>", "</reasoning>"},                        // gpt-oss on Bedrock
    {"<seed:think>", "</seed:think>"},                      // Seed-OSS
    {"◁think▷", "◁/think▷"},                                // Kimi
    {"<|begin_of_thought|>", "<|end_of_thought|>"},         // OpenThinker
    {"<|START_THINKING|>", "<|END_THINKING|>"},             // Command
    {"<|channel|>analysis", "<|channel|>final<|message|>"}, // gpt-oss
};

const char *answer_after_reasoning(const char *text) {
    for (size_t i = 0; i < COUNT_OF(REASONING); i++)
        for (const char *end; (end = strstr(text, REASONING[i].close));)
            text = end + strlen(REASONING[i].close);
    for (size_t i = 0; i < COUNT_OF(REASONING); i++)
        if (strstr(text, REASONING[i].open)) return text + strlen(text);
    return text + strspn(text, SPACES);
}

static bool opens_list(const char *at) {
    if (*at != '[') return false;
    at += 1 + strspn(at + 1, SPACES);
    return *at == '"' || *at == '\'' || strncmp(at, "“", strlen("“")) == 0;
}

// Past a code fence, and past the key of {"readings": [...]}.
static const char *skip_wrapping(const char *at) {
    if (strncmp(at, "```", 3) == 0) at += strcspn(at, "[{\n");
    at += strspn(at, SPACES);
    return *at == '{' ? at + strcspn(at, "[") : at;
}

// Past the bracket that closes a list, or NULL. A reading may hold brackets, as in "m[illes]imo".
static const char *list_end(const char *at) {
    for (int depth = 0; *at; at++) {
        depth += (*at == '[') - (*at == ']');
        if (!depth) return at + 1;
    }
    return NULL;
}

// The number of lines if each is a list's item, or else 0. The steps of reasoning have headings or sentences.
static size_t count_plain_items(const char *at, const char *end) {
    enum { LONGEST_ITEM = 60 };
    size_t count = 0;
    for (; at < end; at += strspn(at, SPACES), count++) {
        size_t size = strcspn(at, "\n"), digits = strspn(at, "0123456789");
        if (!at[digits] || !strchr(digits ? ".)" : "-*\"", at[digits])) return 0;
        if (size > LONGEST_ITEM || memchr(at, ':', size) || memmem(at, size, "**", 2)) return 0;
        at += size;
    }
    return count;
}

size_t answer_usable_size(const char *answer, bool over) {
    const char *start = skip_wrapping(answer), *end = answer + strlen(answer);
    if (opens_list(start)) return (size_t)((list_end(start) ? list_end(start) : end) - answer);
    // A string that is cut off shows it, and a bare item does not.
    const char *last_line = strrchr(answer, '\n');
    if (!last_line) last_line = answer;
    if (over) return (size_t)((strpbrk(last_line, "[\"") ? end : last_line) - answer);
    return count_plain_items(answer, last_line) ? (size_t)(last_line - answer) : 0;
}

bool answer_is_whole(const char *answer) {
    const char *end = NULL;
    size_t lists = 0;
    for (const char *at = answer; (at = strchr(at, '['));) {
        if (!opens_list(at)) {
            at++;
            continue;
        }
        if (!(at = end = list_end(at))) return false;
        lists++;
    }
    if (!end) return count_plain_items(answer, answer + strlen(answer)) >= READINGS_ASKED;
    return !end[strspn(end, " \t\r\n`}.")] || (lists == 1 && opens_list(skip_wrapping(answer)));
}

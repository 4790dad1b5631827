#include "host/documents/lexicon.h"

#include <pthread.h>
#include <stdbool.h>
#include <string.h>
#include <strings.h>

enum { LONGEST_WORD = 40 };

// The slot that holds the word, or else a free one.
static size_t find_slot(const Lexicon *lexicon, const char *word, size_t size) {
    uint32_t hash = 0;
    for (size_t i = 0; i < size; i++) hash = (hash + ((uint8_t)word[i] | 0x20U)) * 0x9e3779b1U;
    size_t slot = (hash >> 16) % LEXICON_SLOTS;
    while (lexicon->slots[slot].word &&
           (lexicon->slots[slot].size != size || strncasecmp(lexicon->slots[slot].word, word, size) != 0))
        slot = (slot + 1) % LEXICON_SLOTS;
    return slot;
}

static void fill(Lexicon *lexicon) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&lock);
    for (const WordGroup *group = lexicon->groups; !lexicon->ready && group->words; group++)
        for (const char *word = group->words; *word; word += strspn(word, " ")) {
            size_t size = strcspn(word, " "), slot = find_slot(lexicon, word, size);
            lexicon->slots[slot].word = word;
            lexicon->slots[slot].size = (unsigned)size;
            lexicon->slots[slot].meaning |= group->meaning;
            word += size;
        }
    lexicon->ready = true;
    pthread_mutex_unlock(&lock);
}

unsigned lexicon_find(Lexicon *lexicon, const char *word, size_t size) {
    if (!lexicon->ready) fill(lexicon);
    return size <= LONGEST_WORD ? lexicon->slots[find_slot(lexicon, word, size)].meaning : 0;
}

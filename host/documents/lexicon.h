// Fixed vocabularies, such as the names of elements, written as lists and looked up by hash.
#pragma once

#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>

enum { LEXICON_SLOTS = 1024 }; // at least twice the words of any

typedef struct {
    unsigned meaning;  // bits, where a word is in several groups
    const char *words; // parted by spaces
} WordGroup;

// A static variable, of which only `groups` is given. They end with one that has no words.
typedef struct {
    const WordGroup *groups;
    atomic_bool ready;
    struct {
        const char *word;
        unsigned size, meaning;
    } slots[LEXICON_SLOTS];
} Lexicon;

// The word's meaning, or 0. ASCII letters may be in any case.
unsigned lexicon_find(Lexicon *lexicon, const char *word, size_t size);

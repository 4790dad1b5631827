// Text without what scribes and editors vary: capitals, accents, punctuation, doubled letters, h, u/v, i/j/y,
// c/k, ti/ci and e/ae/oe. Each character that is left stands for one of the source.
#pragma once

#include "base/array.h"

// What a letter or digit becomes, whatever follows it; 0 for what is left out.
extern const char FOLDED_ASCII[128];

// The same for any ASCII character before the byte `next`. It does not see doubling.
static inline char fold_ascii(char letter, char next) {
    char usual = letter <= ' ' ? letter : FOLDED_ASCII[(int)letter];
    bool is_ti = (usual == 't') & ((next | 0x20) == 'i');
    bool is_diphthong = ((usual == 'a') | (usual == 'o')) & ((next | 0x20) == 'e');
    return is_ti ? 'c' : is_diphthong ? '\0' : usual;
}

typedef struct {
    const char *text;
    size_t size, at; // `at` is past the last character that was given
    size_t source;   // and this is where it starts
    int32_t code;    // folded
} Folder;

// Moves to the next character that is kept, or returns false at the end.
bool folder_next(Folder *folder);

// Appends that character.
void folder_put(const Folder *folder, Text *folded);

void fold_text(const char *text, size_t size, Text *folded);

#include "host/corpus/folding.h"

#include "base/utf8.h"

#define SAME(letter) [letter] = (letter)
#define LETTER(letter, usual) [letter] = (usual), [(letter) - 'a' + 'A'] = (usual)

const char FOLDED_ASCII[128] = {
    SAME('0'),        SAME('1'),        SAME('2'),        SAME('3'),        SAME('4'),
    SAME('5'),        SAME('6'),        SAME('7'),        SAME('8'),        SAME('9'),
    LETTER('a', 'a'), LETTER('b', 'b'), LETTER('c', 'c'), LETTER('d', 'd'), LETTER('e', 'e'),
    LETTER('f', 'f'), LETTER('g', 'g'), LETTER('i', 'i'), LETTER('j', 'i'), LETTER('k', 'c'),
    LETTER('l', 'l'), LETTER('m', 'm'), LETTER('n', 'n'), LETTER('o', 'o'), LETTER('p', 'p'),
    LETTER('q', 'q'), LETTER('r', 'r'), LETTER('s', 's'), LETTER('t', 't'), LETTER('u', 'u'),
    LETTER('v', 'u'), LETTER('w', 'u'), LETTER('x', 'x'), LETTER('y', 'i'), LETTER('z', 'z')};

// Of a character beyond ASCII; 0 for what is left out.
static int32_t plain_letter(int32_t code) {
    if (code < 0) return 0;
    int32_t parts[8];
    if (utf8proc_decompose_char(code, parts, COUNT_OF(parts), UTF8PROC_DECOMPOSE, &(int){0}) > 0)
        code = parts[0];
    char kind = utf8proc_category_string(code)[0];
    code = utf8proc_tolower(code);
    return kind != 'L' && kind != 'N'     ? 0
           : code == U'æ' || code == U'œ' ? 'e'
           : code == U'ς'                 ? (int32_t)U'σ'
                                          : code;
}

bool folder_next(Folder *folder) {
    const char *text = folder->text;
    while (folder->at < folder->size) {
        size_t source = folder->at;
        int32_t code = (uint8_t)text[source] < 0x80
                           ? (uint8_t)text[folder->at++]
                           : plain_letter(utf8_next(text, folder->size, &folder->at));
        if (code < 0x80)
            code = (uint8_t)fold_ascii((char)code, folder->at < folder->size ? text[folder->at] : '\0');
        if (code <= 0 || (code == folder->code && !(code >= '0' && code <= '9'))) continue;
        folder->source = source;
        folder->code = code;
        return true;
    }
    return false;
}

void folder_put(const Folder *folder, Text *folded) {
    if (folded->count + 5 > folded->capacity && !ARRAY_RESERVE(folded, folded->count + 5)) return;
    if (folder->code < 0x80)
        folded->items[folded->count++] = (char)folder->code;
    else
        folded->count += (size_t)utf8proc_encode_char(folder->code, (uint8_t *)folded->items + folded->count);
    folded->items[folded->count] = '\0';
}

void fold_text(const char *text, size_t size, Text *folded) {
    text_append(folded, "", 0);
    for (Folder folder = {text, size}; folder_next(&folder);) folder_put(&folder, folded);
}

#include "host/documents/encoding.h"

#include "base/numbers.h"
#include "host/documents/cursor.h"

#include <errno.h>
#include <stdio.h>
#include <uchardet.h>

static const char WINDOWS[] = "Windows-1252", MAC[] = "Macintosh";

const char *encoding_wide(const char *bytes, size_t size) {
    if (size >= 4 && memcmp(bytes, "\xff\xfe\0\0", 4) == 0) return "UTF-32LE";
    if (size >= 4 && memcmp(bytes, "\0\0\xfe\xff", 4) == 0) return "UTF-32BE";
    if (size >= 2 && memcmp(bytes, "\xff\xfe", 2) == 0) return "UTF-16LE";
    if (size >= 2 && memcmp(bytes, "\xfe\xff", 2) == 0) return "UTF-16BE";
    // Spaces, punctuation and Latin letters have a zero as their high byte.
    size_t pairs = min_size(size / 2, 512), little = 0, big = 0;
    for (size_t i = 0; i < pairs; i++) {
        if (!bytes[2 * i] && !bytes[2 * i + 1]) return NULL;
        little += !bytes[2 * i + 1];
        big += !bytes[2 * i];
    }
    if (little > 1 && 10 * little > pairs && little > 8 * big) return "UTF-16LE";
    return big > 1 && 10 * big > pairs && big > 8 * little ? "UTF-16BE" : NULL;
}

bool encoding_is_utf8(const char *bytes, size_t size) {
    size_t valid = 0, invalid = 0;
    for (size_t at = 0; at < size;) {
        int32_t code = utf8_next(bytes, size, &at);
        valid += code >= 0x80;
        invalid += code < 0;
    }
    return valid >= invalid;
}

static bool open_converter(iconv_t *converter, const char *to, const char *from) {
    *converter = iconv_open(to, from);
    return (intptr_t)*converter != -1;
}

bool decoding_open(Decoding *decoding, const char *name) {
    size_t unit = strncasecmp(name, "UTF-16", 6) == 0 ? 2 : strncasecmp(name, "UTF-32", 6) == 0 ? 4 : 1;
    decoding->unit = open_converter(&decoding->converter, "UTF-8", name) ? unit : 0;
    return decoding->unit;
}

void decoding_close(Decoding *decoding) {
    if (decoding->unit) iconv_close(decoding->converter);
    decoding->unit = 0;
}

// Returns 0, or why it stopped at `*bytes`.
static int convert(iconv_t converter, const char **bytes, size_t *size, Text *out) {
    while (*size) {
        char buffer[4096], *to = buffer;
        size_t room = sizeof buffer;
        int problem = iconv(converter, (char **)bytes, size, &to, &room) == (size_t)-1 ? errno : 0;
        text_append(out, buffer, sizeof buffer - room);
        if (problem && problem != E2BIG) return problem;
    }
    return 0;
}

size_t encoding_decode(const Decoding *decoding, const char *bytes, size_t size, bool last, Text *text) {
    size_t left = size;
    for (int problem;
         (problem = convert(decoding->converter, &bytes, &left, text)) && (last || problem != EINVAL);)
        for (size_t count = min_size(decoding->unit, left); count; count--, left--)
            text_format(text, "%c%02x", UNDECODED, (uint8_t)*bytes++);
    return size - left;
}

bool encoding_encode(const Encoding *encoding, const char *text, size_t size, Text *bytes) {
    iconv_t encoder;
    if (!encoding->name[0]) {
        text_append(bytes, text, size);
        return true;
    }
    if (!open_converter(&encoder, encoding->name, "UTF-8")) return false;
    while (convert(encoder, &text, &size, bytes) && (uint8_t)*text == UNDECODED && size >= 3) {
        text_append(bytes, &(char){(char)strtol((char[]){text[1], text[2], 0}, NULL, 16)}, 1);
        text += 3;
        size -= 3;
    }
    iconv_close(encoder);
    return !size;
}

// How much a character looks at home between its neighbours, in a text of western Europe.
static int fitness(int32_t before, int32_t code, int32_t after) {
    bool follows = is_letter_code(before), precedes = is_letter_code(after);
    bool follows_small = utf8proc_category(before) == UTF8PROC_CATEGORY_LL;
    bool precedes_capital = utf8proc_category(after) == UTF8PROC_CATEGORY_LU;
    if (code < 0) return -10;
    if (is_among(code, "àáâäæçèéêëìíîïñòóôöùúûüßœ"))
        return precedes_capital ? -2 : follows || precedes ? 4 : is_among(code, "àèé") ? 2 : 0;
    if (utf8proc_category(code) == UTF8PROC_CATEGORY_LU)
        return follows_small ? -3 : (follows || precedes) && is_among(code, "ÀÄÆÇÈÉÖÜŒ") ? 2 : 0;
    if (is_among(code, "“‘„")) return follows ? -1 : 4;
    if (code == U'”') return precedes ? -1 : 4;
    if (is_among(code, "’\u00a0")) return 3;
    if (is_among(code, "–—…«»†±§°·¶")) return follows && precedes ? 1 : 4;
    return is_letter_code(code) && (follows || precedes) ? 1 : -1;
}

static long fitness_as(const char *name, const char *bytes, size_t size) {
    Decoding decoding;
    Text text = {0};
    if (!decoding_open(&decoding, name)) return 0;
    encoding_decode(&decoding, bytes, size, true, &text);
    decoding_close(&decoding);
    long sum = 0;
    int32_t before = 0;
    for (TextCursor cursor = {text.items, 0, text.count}; cursor.at < cursor.end;) {
        int32_t code = cursor_next(&cursor);
        if (code < 0 || code >= 0x80)
            sum += fitness(max_int(before, 0), code, max_int(cursor_peek(cursor), 0));
        before = code;
    }
    free(text.items);
    return sum;
}

// uchardet knows other alphabets. It does not know Mac Roman, and a few accents in Latin mislead it.
Encoding encoding_guess(const char *bytes, size_t size) {
    Encoding encoding = {""};
    size_t high = 0;
    for (size_t i = 0; i < size; i++) high += (uint8_t)bytes[i] >= 0x80;
    uchardet_t detector = high >= 20 && 3 * high > size ? uchardet_new() : NULL;
    if (detector) {
        uchardet_handle_data(detector, bytes, size);
        uchardet_data_end(detector);
        encoding_named(&encoding, uchardet_get_charset(detector));
        uchardet_delete(detector);
    }
    if (!encoding.name[0])
        encoding_named(&encoding,
                       fitness_as(MAC, bytes, size) > fitness_as(WINDOWS, bytes, size) ? MAC : WINDOWS);
    return encoding;
}

bool encoding_named(Encoding *encoding, const char *name) {
    static const char *const ALIASES[][2] = {
        {"utf-8", ""},          {"utf8", ""},          {"utf-8-sig", ""},
        {"mac-roman", MAC},     {"macroman", MAC},     {"mac_roman", MAC},
        {"mac roman", MAC},     {"ansi", WINDOWS},     {"latin-1", "ISO-8859-1"},
        {"utf-16", "UTF-16LE"}, {"utf16", "UTF-16LE"}, {"utf-32", "UTF-32LE"}};
    if (!*name || strchr(name, '/') || strlen(name) >= sizeof encoding->name) return false;
    for (size_t i = 0; i < COUNT_OF(ALIASES); i++)
        if (strcasecmp(name, ALIASES[i][0]) == 0) name = ALIASES[i][1];
    Decoding decoding;
    if (*name && !decoding_open(&decoding, name)) return false;
    if (*name) decoding_close(&decoding);
    snprintf(encoding->name, sizeof encoding->name, "%s", name);
    return true;
}

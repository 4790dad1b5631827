#include "host/documents/phrases.h"

#include "host/documents/lexicon.h"

enum {
    LETTERS = 1 << 0,
    LINES = 1 << 1,
    MEASURE = 1 << 2,
    LOSS = 1 << 3,
    BLANK = 1 << 4,
    ABOUT = 1 << 5,
    SOME = 1 << 6,
    PLACE = 1 << 7,
    LINK = 1 << 8,
    WEAK = 1 << 9, // alone, it may as well be a restored word
    FIGURES = 1 << 10,
    NUMERAL = 1 << 16, // times its value
};

static Lexicon vocabulary = {(const WordGroup[]){
    {LETTERS,
     "letter letters littera litterae litteris litt lettera lettere lettre lettres lett character characters "
     "char chars caractères caratteri buchstabe buchstaben zeichen letra letras"},
    {LINES,
     "line lines lin ll linea lineae linee versus riga righe rigo ligne lignes zeile zeilen línea líneas "
     "column columns page pages leaf leaves folio folios"},
    {MEASURE, "word words verbum verba parola parole mot mots wort wörter worte palabra palabras syllable "
              "syllables akṣara cm mm inch inches"},
    {LOSS,
     "missing lost illegible unreadable lacuna lacunae lacune lücke gap hole torn tear damaged damage erased "
     "faded stain traces illeggibile illeggibili illisible illisibles unleserlich unlesbar ilegible "
     "ilegibles "
     "fehlt fehlen verloren zerstört loch manque manquent manquant manquants manquante manquantes "
     "effacé effacés trou déchirure manca mancano mancante mancanti guasto"},
    {LOSS | WEAK, "deest desunt periit perierunt vestigia rest remainder"},
    {BLANK, "vacat vac blank"},
    {BLANK | WEAK, "space spatium spazio blanc"},
    {ABOUT, "c ca cca circa about approx approximately etwa environ env"},
    {SOME, "some several few many unknown alcune quelques plusieurs einige mehrere"},
    {PLACE, "fol fo folio f ff pag page p pp col n no nr num bl s"},
    {LINK, "of or to a text di de von o ou oder bis"},
    {1 * NUMERAL, "one una une un ein eine"},
    {2 * NUMERAL, "two due deux zwei"},
    {3 * NUMERAL, "three tre trois drei"},
    {4 * NUMERAL, "four quattro quatre vier"},
    {5 * NUMERAL, "five cinque cinq fünf"},
    {6 * NUMERAL, "six"},
    {7 * NUMERAL, "seven"},
    {8 * NUMERAL, "eight"},
    {9 * NUMERAL, "nine"},
    {10 * NUMERAL, "ten"},
    {0},
}};

typedef struct {
    unsigned meanings;
    bool names_loss, names_blank; // by a word that is not weak
    int words, numbers;
    Length length;
} Phrase;

static unsigned take_word(TextCursor *cursor) {
    size_t start = cursor->at, size = cursor_skip_letters(cursor);
    return lexicon_find(&vocabulary, cursor->text + start, size);
}

// A second number makes a range: "2 or 3".
static void add_number(Phrase *phrase, Length length) {
    phrase->length = phrase->numbers++ ? (Length){LENGTH_RANGE, phrase->length.least, length.most} : length;
}

static bool parse(TextCursor content, Phrase *phrase) {
    for (int32_t code; (code = cursor_peek(content));) {
        Length length;
        if (is_digit_code(code) && notation_take_length(&content, &length)) {
            add_number(phrase, length);
            phrase->meanings |= FIGURES;
            if (phrase->meanings & PLACE) cursor_skip(&content, "rvab");
        } else if (is_letter_code(code)) {
            unsigned meaning = take_word(&content);
            int value = (int)(meaning / NUMERAL);
            if (!meaning) return false;
            if (value) add_number(phrase, (Length){LENGTH_EXACT, value, value});
            phrase->names_loss |= (meaning & (LOSS | WEAK)) == LOSS;
            phrase->names_blank |= (meaning & (BLANK | WEAK)) == BLANK;
            phrase->meanings |= meaning;
            phrase->words++;
        } else if (is_blank_code(code) || is_dash_code(code) || is_among(code, ".,:…?±~+/")) {
            if (is_among(code, "?±~+")) phrase->meanings |= ABOUT;
            cursor_next(&content);
        } else {
            return false;
        }
    }
    return phrase->words;
}

BracketKind phrase_read(TextCursor content, GapMark *gap) {
    Phrase phrase = {0};
    if (!parse(content, &phrase)) return BRACKET_TEXT;
    unsigned meanings = phrase.meanings;
    bool has_unit = meanings & (LETTERS | LINES | MEASURE);
    if (phrase.names_blank || (meanings & BLANK && phrase.numbers)) return BRACKET_REMARK;
    TextCursor first = content;
    if (take_word(&first) & PLACE && meanings & FIGURES && phrase.words == 1) return BRACKET_REMARK;
    bool counts = has_unit && meanings & (FIGURES | SOME | LOSS);
    // Spelt numbers could be restored text, but not before these.
    counts |= phrase.numbers && meanings & (LETTERS | LINES | MEASURE) &&
              !memmem(content.text + content.at, content.end - content.at, "una ", 4);
    if (!counts && !phrase.names_loss) return BRACKET_TEXT;
    if (meanings & MEASURE || (!(meanings & (LETTERS | LINES)) && phrase.numbers > 1))
        return BRACKET_ODD_LOSS;
    *gap = (GapMark){.length = {LENGTH_UNKNOWN}, .whole_lines = meanings & LINES};
    if (gap->whole_lines || !phrase.numbers) return BRACKET_GAP;
    gap->length = phrase.length;
    if (meanings & ABOUT && gap->length.kind == LENGTH_EXACT) gap->length.kind = LENGTH_ABOUT;
    gap->problem = length_problem(gap->length);
    return BRACKET_GAP;
}

bool phrase_cites(TextCursor content) {
    while (content.at < content.end) {
        size_t start = content.at;
        unsigned meaning = take_word(&content);
        TextCursor after = content;
        // A single letter may be a restored one before a gap: [n.5.]
        bool spaced = cursor_take(&after, ". ") || (content.at - start > 1 && cursor_skip(&after, ". "));
        if (meaning & PLACE && spaced && is_digit_code(cursor_peek(after))) return true;
        cursor_next(&content);
    }
    return false;
}

Unit unit_named(const char *name) {
    unsigned meaning = lexicon_find(&vocabulary, name, strlen(name));
    return meaning & LETTERS ? UNIT_LETTERS : meaning & LINES ? UNIT_LINES : UNIT_OTHER;
}

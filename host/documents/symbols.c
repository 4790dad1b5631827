#include "host/documents/symbols.h"

#include "host/documents/lexicon.h"

static Lexicon names = {(const WordGroup[]){
    {SYMBOL_DIVIDER,
     "interpunct punct punctus punctuation middot dot dipunct tripunct tetrapunct hedera leaf ivy "
     "ivyleaf hypodiastole colon dicolon comma stop"},
    {SYMBOL_ORNAMENT,
     "cross crux latincross stauros staurogram chirho chi rho christogram chrismon monogram palm "
     "palma ascia star asterisk wreath corona dove bird fish anchor menorah stroke bar line dash "
     "check filler apostrophe diastole coronis diple dipole obelos paragraphos parens tilde "
     "ornament symbol signum seal circle swastika phallus EOLhyphen EOLunhyphen"},
    {SYMBOL_WORD,
     "centuria centuriae centurio centurioni centurionis denarius denarii denarios denariis "
     "sestertius sestertii sestertium sestertios dupondius quinarius as semis uncia sextarius modius "
     "libra solidus solidi drachma mulier mulieris obitus obita obiit milia miliaria milliaria "
     "conventus et"},
    {0},
}};

SymbolKind symbol_kind(TextCursor name) {
    for (size_t first = name.at; name.at < name.end; cursor_next(&name)) {
        size_t start = name.at, size = cursor_skip_letters(&name);
        if (memmem(name.text + start, size, "punct", 5)) return SYMBOL_DIVIDER;
        SymbolKind kind = lexicon_find(&names, name.text + start, size);
        if (kind && (kind != SYMBOL_WORD || (start == first && name.at == name.end))) return kind;
    }
    return SYMBOL_UNKNOWN;
}

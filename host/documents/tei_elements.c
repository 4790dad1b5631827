#include "host/documents/tei_elements.h"

#include "base/numbers.h"
#include "host/documents/lexicon.h"
#include "host/documents/phrases.h"

enum { OPEN_RANGE = 20 }; // characters beyond an `atLeast` that has no `atMost`

static Lexicon elements = {(const WordGroup[]){
    {TEI_PHRASE,
     "abbr add addName address addrLine affiliation bloc c catchwords cl corr country date dateRange depth "
     "dim "
     "dimensions distinct district docAuthor docDate email emph expan foreign forename genName geo geogFeat "
     "geogName gloss height heraldry idno lang lem location locus m material measure measureGrp mentioned "
     "mod "
     "name nameLink num objectName objectType offset orgName orig origDate origPlace pc persName phr "
     "placeName q "
     "quote cit rb rdg reg region restore retrace roleName rs ruby s said seg settlement sic soCalled stamp "
     "subst "
     "surname term time title unit width punct textSpan "
     // CEI's parts of an act, and its other phrases.
     "protocol context eschatocol invocatio intitulatio inscriptio salutatio arenga publicatio narratio "
     "dispositio sanctio corroboratio datatio apprecatio rogatio intercessio setPhrase testis issuer "
     "recipient "
     "legalActor chirograph"},
    {TEI_BLOCK,
     "p pTenor ab lg item row cell list table label opener closer dateline salute signed byline "
     "trailer postscript text body tenor group floatingText sourceDoc surface surfaceGrp zone sp speaker "
     "epigraph subscriptio notariusSub"},
    {TEI_BLOCK | TEI_LINE, "l line"},
    {TEI_BLOCK | TEI_DIVISION, "div div1 div2 div3 div4 div5 div6 div7"},
    {TEI_BLOCK | TEI_HEADING, "head"},
    {TEI_ASIDE,
     "note noteGrp desc bibl biblStruct listBibl listApp listWit witness wit witDetail figure figDesc fw "
     "am surplus secl index metamark teiHeader front back argument rt stage interp interpGrp pict "
     "notariusSign chDesc"},
    {TEI_EMPTY,
     "milestone anchor ptr handShift certainty precision respons graphic link linkGrp join addSpan "
     "delSpan damageSpan substJoin witStart witEnd lacunaStart lacunaEnd listTranspose redo undo path "
     "gb caesura divGen"},
    {TEI_CHOICE, "choice app rdgGrp"},
    {TEI_BREAK, "lb cb pb"},
    {TEI_GAP, "gap"},
    {TEI_DAMAGE, "damage"},
    {TEI_DAMAGE | TEI_UNCLEAR, "unclear"},
    {TEI_DAMAGE | TEI_SUPPLIED, "supplied"},
    {TEI_SYMBOL, "g"},
    {TEI_SPACE, "space"},
    {TEI_CALL, "ref hi sup a"},
    {TEI_LEVEL, "facs dipl norm pal"},
    {TEI_WORD, "w"},
    {TEI_EXPANSION, "ex"},
    {TEI_DELETION, "del"},
    {TEI_BARS_SUPPLIED, "line m zone"},
    {TEI_BARS_SUPPLIED | TEI_BARS_NOTE, "c depth dim ex g geo height idno locus measureGrp unclear width"},
    {TEI_BARS_NOTE, "pc"},
    {TEI_BARS_TEXT,
     "address body cit div div1 div2 div3 div4 div5 div6 div7 epigraph floatingText group lg list row "
     "sourceDoc sp surface surfaceGrp table text"},
    {0},
}};

unsigned tei_meaning(const xmlNode *element) {
    const char *name = xml_name(element);
    return lexicon_find(&elements, name, strlen(name));
}

xmlNode *tei_choose(xmlNode *choice) {
    static const char *const PREFERRED[] = {"lem",  "corr", "expan", "ex",   "orig",
                                            "dipl", "norm", "add",   "abbr", "rdg"};
    xmlNode *best = xmlFirstElementChild(choice);
    size_t best_rank = COUNT_OF(PREFERRED);
    for (xmlNode *child = best; child; child = xmlNextElementSibling(child)) {
        size_t rank = 0;
        bool holds_lemma = xml_is(child, "rdgGrp") && xml_find(child, "lem");
        while (!holds_lemma && rank < best_rank && !xml_is(child, PREFERRED[rank])) rank++;
        // An empty lemma or correction takes a word away. An empty expansion was never made.
        if (rank >= best_rank || (rank > 1 && !xml_is(child, "rdg") && xml_is_empty(child))) continue;
        best = child;
        best_rank = rank;
    }
    return best;
}

static Lexicon division_types = {(const WordGroup[]){
    {DIVISION_ASIDE,
     "apparatus apparat apparato app translation translations translated tran trans transl traduction "
     "traduzione "
     "uebersetzung übersetzung commentary comment comments commentaire commento kommentar bibliography bibl "
     "bibliographie notes note nts footnotes endnotes anmerkungen regest regesto regeste regestum summary "
     "abstract "
     "analyse argument tradition witnesses description introduction intro index figure figures"},
    {DIVISION_ACT, "charter charte carta act acte atto urkunde diploma deed document documento inscription"},
    {0},
}};

DivisionKind tei_division_kind(const xmlNode *element) {
    if (strncmp(xml_name(element), "div", 3) != 0) return DIVISION_TEXT;
    TextCursor type = cursor_over(xml_attribute(element, "type"));
    if (strcmp(type.text, "edition") == 0) return DIVISION_EDITION;
    if (lexicon_find(&division_types, type.text, type.end) == DIVISION_ACT) return DIVISION_ACT;
    for (; type.at < type.end; cursor_next(&type)) {
        const char *word = type.text + type.at;
        if (lexicon_find(&division_types, word, cursor_skip_letters(&type)) == DIVISION_ASIDE)
            return DIVISION_ASIDE;
    }
    return DIVISION_TEXT;
}

static Lexicon modern_languages = {(const WordGroup[]){
    {1, "en eng de deu ger fr fra fre it ita es spa pt por ca cat nl nld dut da dan sv swe no nb nn nor is "
        "fi fin "
        "pl pol cs ces cze sk hu hun ro hr sl ru rus bg"},
    {0},
}};

bool tei_is_modern(const xmlNode *element) {
    const char *language = xml_attribute(element, "lang");
    return lexicon_find(&modern_languages, language, strcspn(language, "-_"));
}

// An attribute such as "8", "ca. 8", "5-9" or "8 chars". Anything else is an unknown length.
static Length length_in(const xmlNode *gap, const char *attribute) {
    GapMark mark;
    TextCursor value = cursor_over(xml_attribute(gap, attribute));
    bool says = value.end && notation_read_bracket(value, &(Conventions){.numbers = NUMBERS_LETTERS},
                                                   &mark) == BRACKET_GAP;
    return says && mark.length.most ? mark.length : (Length){LENGTH_UNKNOWN, 0, 0};
}

Length tei_length(xmlNode *gap) {
    const char *unit = xml_attribute(gap, "unit");
    if (*unit && unit_named(unit) != UNIT_LETTERS) return (Length){LENGTH_UNKNOWN, 0, 0};
    int least = max_int(length_in(gap, "atLeast").most, length_in(gap, "min").most);
    int most = max_int(length_in(gap, "atMost").most, length_in(gap, "max").most);
    if (least || most)
        return (Length){LENGTH_RANGE, max_int(least, 1),
                        most ? most : max_int(least, min_int(least + OPEN_RANGE, MAX_LACUNA_LENGTH))};
    Length length = length_in(gap, "quantity");
    if (length.kind == LENGTH_UNKNOWN) length = length_in(gap, "extent");
    bool rough = word_is_any(xml_attribute(gap, "precision"), WORDS("low", "medium", "circa")) ||
                 xml_child(gap, "precision");
    if (length.kind == LENGTH_EXACT && rough) length.kind = LENGTH_ABOUT;
    return length;
}

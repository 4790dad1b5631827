#include "host/documents/columns.h"

#include "host/documents/lexicon.h"

#include <string.h>
#include <strings.h>

const char *const TEXT_NAMES[] = {
    "text",         "transcription", "testo",      "texte",       "textus",  "texto",
    "trascrizione", "transkription", "transcript", "inscription", "edition", "tenor",
    "volltext",     "full_text",     "fulltext",   "content",     NULL};
const char *const ID_NAMES[] = {"id", "identifier", "document", "doc", "edcs-id", "edcs_id", "siglum", NULL};
const char *const DATE_NAMES[] = {"date",   "year",      "datum", "data", "anno",
                                  "dating", "datierung", "jahr",  NULL};

static const char *const LIMITS[][2] = {{"not_before", "not_after"},
                                        {"notBefore", "notAfter"},
                                        {"date_from", "date_to"},
                                        {"dating from", "dating to"},
                                        {"dating_from", "dating_to"},
                                        {"date_min", "date_max"},
                                        {"terminus post quem", "terminus ante quem"}};

static const char *const USUAL_NAMES[] = {NULL, "title", "shelfmark", "place", "image"};

static Lexicon synonyms = {(const WordGroup[]){
    {1, "title titolo titre titel título"},
    {2, "shelfmark shelf_mark signatur segnatura cote signatura call_number"},
    {3, "place luogo lieu ort lugar ausstellungsort"},
    {4, "image facsimile photo photograph image_url immagine bild"},
    {0},
}};

void document_add_column(Document *document, const char *name, const char *value, size_t size) {
    unsigned meaning = lexicon_find(&synonyms, name, strlen(name));
    document_add_field(document, name, value, size);
    if (meaning && strcasecmp(name, USUAL_NAMES[meaning]) != 0)
        document_add_field(document, USUAL_NAMES[meaning], value, size);
}

void document_date_from_columns(Document *document) {
    Text date = {0};
    if (document->date || !document->fields.count) return;
    for (const char *const *name = DATE_NAMES; *name && !date.count; name++)
        if (document_field(document, *name)) text_format(&date, "%s", document_field(document, *name));
    for (size_t i = 0; i < COUNT_OF(LIMITS) && !date.count; i++) {
        const char *from = document_field(document, LIMITS[i][0]),
                   *to = document_field(document, LIMITS[i][1]);
        if (from || to) text_format(&date, "%s/%s", from ? from : "", to ? to : "");
    }
    document->date = date.items;
    document->fields.failed |= date.failed;
}

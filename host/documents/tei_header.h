// What a TEI or CEI document says about itself.
#pragma once

#include "host/documents/xml.h"

// Gives the document its date, title, shelfmark, place and images.
void tei_describe(Document *document, xmlNode *root);

// The id of one document among several, or an empty text. Release it with free().
Text tei_identifier(xmlNode *root);

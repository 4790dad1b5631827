// The zip archives that office files are.
#pragma once

#include "host/documents/piece.h"
#include "host/documents/xml.h"

enum { MAX_PACKAGE_SIZE = 512 << 20 }; // pictures and all

// One of its XML files. It may unpack to at most MAX_DOCUMENT_SIZE.
typedef struct {
    Text source;
    XmlFile xml;
} PackagePart;

bool package_has(const Text *package, const char *name);
// Free the part either way.
bool package_read(const Text *package, const char *name, PackagePart *part, Error *error);
void package_part_free(PackagePart *part);

// Appends the package with one part replaced, and every other as it was.
bool package_replace(const Text *package, const char *name, const Text *content, Text *out, Error *error);

typedef struct {
    const char *name;
    char *bytes;
    size_t size;
} ZipMember;

// Appends a new archive of them. One whose name is taken goes into a numbered folder.
bool package_make(const ZipMember *members, size_t count, Text *out, Error *error);

// The part to which a list of relationships leads, by the end of its type or by its id. `folder` ends with a
// slash, or is empty. Returns whether there is one.
bool package_follow(const PackagePart *relationships, const char *folder, const char *attribute,
                    const char *ending, char *name, size_t capacity);

// Reads all of the file, as its stream's raw bytes.
bool package_load(InputFile *file, Error *error);
// Gives them to the file's last piece, if sources are kept. Fails if they could not be written again.
bool package_hand_over(InputFile *file, Piece *piece, Error *error);

// For a package that is one document, in the part that the piece names. Its places are those of its text,
// since one in the XML would mean nothing to the user.
typedef bool PartWriter(Draft *draft, Piece *piece, XmlFile *xml, Error *error);
ReadResult package_read_document(InputFile *file, Piece *piece, PartWriter *write, Error *error);

/* Whether searches of the audit log find what it holds. */
#pragma once

#include "db/db.h"

/* Whether the entry's columns are of the types that searches compare them with, and hold no more
 * than the text that reading them gives. */
bool db_audit_columns_are_plain(struct db *db, int64_t id);

/* Whether a search for this registrar, or NULL for none, finds the entry. */
bool db_audit_has_registrar(struct db *db, int64_t id, const char *registrar);

/* Whether the log's indexes agree with its rows. It reads them all. */
bool db_audit_indexes_agree(struct db *db);

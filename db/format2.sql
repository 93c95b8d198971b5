-- From format 1 to format 2, which only adds. schema.sql explains how names and times are stored.

-- Why nothing is sent to the parent until `csyncd accept`; else empty.
ALTER TABLE parents ADD halted TEXT NOT NULL DEFAULT '';

-- Differs once the delegation is another than a poll has loaded.
ALTER TABLE children ADD revision INTEGER NOT NULL DEFAULT 0;
ALTER TABLE children ADD last_edit INTEGER NOT NULL DEFAULT 0;
-- Some server has not been heard since that edit.
ALTER TABLE children ADD unheard INTEGER NOT NULL DEFAULT 0;

-- Every edit since the request was processed has been noticed. Format 1 kept none.
ALTER TABLE serials ADD watched INTEGER NOT NULL DEFAULT 0;

-- See struct silence. What format 1 counted may have been our own outage, so it starts again.
ALTER TABLE silences ADD counted INTEGER NOT NULL DEFAULT 0;
ALTER TABLE silences ADD last INTEGER NOT NULL DEFAULT 0;

-- Until then the row stays although the source matches it, for earlier changes may yet show there.
ALTER TABLE expectations ADD kept_until INTEGER NOT NULL DEFAULT 0;

-- The change can no longer be stopped.
ALTER TABLE journal ADD sent INTEGER NOT NULL DEFAULT 1;
-- The delegation has left the parent since, so the change is a former holder's.
ALTER TABLE journal ADD departed INTEGER NOT NULL DEFAULT 0;

ALTER TABLE recent_changes ADD child BLOB;

-- See struct edited and struct heard. Records are as record_pack writes them.
CREATE TABLE edits (
    child BLOB NOT NULL,
    place INTEGER NOT NULL,
    record BLOB NOT NULL,
    added INTEGER NOT NULL,
    edit INTEGER NOT NULL,
    time INTEGER NOT NULL,
    PRIMARY KEY (child, place)
) WITHOUT ROWID;

CREATE TABLE heard (
    child BLOB NOT NULL,
    place INTEGER NOT NULL,
    server BLOB NOT NULL,
    address BLOB NOT NULL,
    after_edit INTEGER NOT NULL,
    newer_than INTEGER NOT NULL,
    soa INTEGER NOT NULL,
    request INTEGER NOT NULL,                    -- see REQUEST_BITS; 0 without a CSYNC record
    serial INTEGER NOT NULL,
    records BLOB NOT NULL,
    PRIMARY KEY (child, place)
) WITHOUT ROWID;

CREATE INDEX recent_changes_by_child ON recent_changes (child) WHERE child IS NOT NULL;

-- See struct proofs. Losing them costs only time.
ALTER TABLE children ADD proofs BLOB;

-- A child that never has, and becomes unreachable in a routine poll, is no news. Until it is back,
-- unlogged has the reason or outcome that it had before, or is empty for none.
ALTER TABLE children ADD has_shown_csync INTEGER NOT NULL DEFAULT 0;
ALTER TABLE children ADD unlogged TEXT;
UPDATE children SET has_shown_csync = 1
WHERE name IN (SELECT child FROM serials UNION SELECT child FROM proposals)
    OR instr(report, '"csync":');

-- A registrations file is kept like a source: as records of a type of their own, under a row of
-- parents whose id is that of the parent with a minus sign. What the file and the source say of a
-- child is copied here. The last two keep their value while neither gives one.
ALTER TABLE children ADD enrolment INTEGER NOT NULL DEFAULT 0;  -- see enum enrolment
ALTER TABLE children ADD registrar TEXT;
ALTER TABLE children ADD last_registrar TEXT;
ALTER TABLE children ADD last_registration TEXT;

-- The registrar that has set the lock, or NULL for the operator.
ALTER TABLE child_settings ADD locked_by TEXT;
ALTER TABLE child_settings ADD lock_reason TEXT;

ALTER TABLE proposals ADD by_operator INTEGER NOT NULL DEFAULT 0;

-- A child's last audit entry from before it last left a registrar.
CREATE TABLE transfers (
    child TEXT PRIMARY KEY,
    last_entry INTEGER NOT NULL
) WITHOUT ROWID;

-- A copy of child_settings.locked, for the indexes below.
ALTER TABLE children ADD has_lock INTEGER NOT NULL DEFAULT 0;
UPDATE children SET has_lock = 1 WHERE name IN (SELECT child FROM child_settings WHERE locked);

-- See listing.c. A poll that repeats the last verdict writes to neither.
CREATE INDEX children_by_verdict
ON children (parent, coalesce(reason, outcome, ''), has_lock OR enrolment = 2);
CREATE INDEX children_by_registrar
ON children (registrar, parent, coalesce(reason, outcome, ''), has_lock OR enrolment = 2)
WHERE registrar IS NOT NULL;

-- Whose domains a token of the role 'registrar' is for.
ALTER TABLE tokens ADD registrar TEXT;

-- Like the other search columns, it repeats a member of the entry.
ALTER TABLE audit ADD registrar TEXT;
CREATE INDEX audit_by_registrar ON audit (registrar) WHERE registrar IS NOT NULL;
CREATE INDEX audit_by_registrar_and_outcome ON audit (registrar, outcome)
WHERE registrar IS NOT NULL;

-- Version 1 of the database. A released version never changes: see MIGRATIONS in open.c.
--
-- Names are keys: labels from the root down, each ended by a zero byte, so that they sort in
-- canonical order and a subtree is a range. Times are milliseconds since 1970 unless they say
-- otherwise. Outcomes and reasons are stored by name.

CREATE TABLE parents (
    id INTEGER PRIMARY KEY,
    zone BLOB NOT NULL UNIQUE,
    generation INTEGER NOT NULL DEFAULT 0,       -- of its rows in records; 0 before the first load
    last_generation INTEGER NOT NULL DEFAULT 0,
    origin TEXT NOT NULL DEFAULT '',             -- the source that version belongs to
    version TEXT NOT NULL DEFAULT '',
    children INTEGER NOT NULL DEFAULT 0,
    reconciled INTEGER NOT NULL DEFAULT 1,       -- the children table matches the generation
    loaded_at INTEGER NOT NULL DEFAULT 0,        -- last read whole
    refreshed_at INTEGER NOT NULL DEFAULT 0,
    error TEXT NOT NULL DEFAULT '',              -- of the last refresh
    held INTEGER NOT NULL DEFAULT -1,            -- children in a refresh that was held back
    accepted INTEGER NOT NULL DEFAULT -1         -- the operator accepts a loss down to so many
);

-- The inventory. A whole load fills a new generation, which then replaces the old in one step.
CREATE TABLE records (
    generation INTEGER NOT NULL,
    owner BLOB NOT NULL,
    type INTEGER NOT NULL,
    data BLOB NOT NULL,                          -- in wire form
    ttl INTEGER NOT NULL,
    foreign_host INTEGER,                        -- 1 for an NS that names a host it does not own
    PRIMARY KEY (generation, owner, type, data)
) WITHOUT ROWID;
CREATE INDEX records_by_host ON records (generation, data) WHERE foreign_host;

CREATE TABLE children (
    name BLOB PRIMARY KEY,
    parent INTEGER NOT NULL,
    place INTEGER NOT NULL,                      -- when in each interval it is due, of 2^32
    next_poll INTEGER NOT NULL,
    polls INTEGER NOT NULL DEFAULT 0,
    failures INTEGER NOT NULL DEFAULT 0,         -- deferred and failed polls in a row
    unsettled INTEGER NOT NULL DEFAULT 0,        -- the next poll asks every server
    polled_at INTEGER NOT NULL DEFAULT 0,
    outcome TEXT,
    reason TEXT,
    change BLOB,                                 -- digest of the change that the result is about
    report TEXT                                  -- the rest of the result, as JSON
) WITHOUT ROWID;
CREATE INDEX children_by_next_poll ON children (next_poll);

CREATE TABLE child_settings (
    child BLOB PRIMARY KEY,
    locked INTEGER NOT NULL,
    interval INTEGER NOT NULL,                   -- 0 for the configured one
    hidden_address BLOB NOT NULL,
    hidden_port INTEGER NOT NULL
) WITHOUT ROWID;

-- The last request that was applied or found in sync, with each name server's serials.
CREATE TABLE serials (
    child BLOB NOT NULL,
    server BLOB NOT NULL,
    request BLOB NOT NULL,
    soa INTEGER NOT NULL,
    minimum INTEGER,
    PRIMARY KEY (child, server)
) WITHOUT ROWID;

CREATE TABLE silences (
    child BLOB NOT NULL,
    server BLOB NOT NULL,
    address BLOB NOT NULL,
    since INTEGER NOT NULL,
    PRIMARY KEY (child, server, address)
) WITHOUT ROWID;

-- NS and glue that the backend has, and that the source has not been seen to show yet.
CREATE TABLE expectations (
    child BLOB PRIMARY KEY,
    records BLOB NOT NULL                        -- see record_pack
) WITHOUT ROWID;

-- The hosts that those records, or a journalled change, name: their glue is not to be removed.
CREATE TABLE claims (
    child BLOB NOT NULL,
    host BLOB NOT NULL,
    PRIMARY KEY (child, host)
) WITHOUT ROWID;
CREATE INDEX claims_by_host ON claims (host);

CREATE TABLE proposals (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    child BLOB NOT NULL,
    change BLOB NOT NULL,
    state TEXT NOT NULL,                         -- see PROPOSAL_STATES
    result TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    decided_at INTEGER NOT NULL DEFAULT 0,
    decided_by TEXT
);
CREATE INDEX proposals_by_child ON proposals (child, state);
CREATE INDEX proposals_by_state ON proposals (state);

-- Changes that are about to be sent, or whose fate is not known yet. One that the parent turned out
-- not to have is shelved: it holds up nothing, and is kept in case it arrives late.
CREATE TABLE journal (
    child BLOB NOT NULL,
    parent INTEGER NOT NULL,
    key TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    accepted INTEGER NOT NULL,                   -- the registry has taken it for later
    shelved_at INTEGER NOT NULL,                 -- 0 while it is open
    entry TEXT NOT NULL,                         -- what the audit log will say
    evidence TEXT,
    PRIMARY KEY (child, shelved_at, key)
);
CREATE UNIQUE INDEX journal_open ON journal (child) WHERE shelved_at = 0;

-- What the hourly change limit counts.
CREATE TABLE recent_changes (
    parent INTEGER NOT NULL,
    time INTEGER NOT NULL
);
CREATE INDEX recent_changes_by_time ON recent_changes (parent, time);

-- The columns before entry repeat parts of it, for searching.
CREATE TABLE audit (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    time INTEGER NOT NULL,                       -- seconds
    child TEXT,
    outcome TEXT,
    hash TEXT NOT NULL,
    entry TEXT NOT NULL,
    evidence TEXT
);
CREATE INDEX audit_by_child ON audit (child) WHERE child IS NOT NULL;
CREATE INDEX audit_by_outcome ON audit (outcome) WHERE outcome IS NOT NULL;
CREATE INDEX audit_by_time ON audit (time);
CREATE INDEX audit_by_day ON audit (time / 86400);

-- The last entry that pruning removed. An entry in the log vouches for it.
CREATE TABLE audit_anchor (
    id INTEGER NOT NULL,
    hash TEXT NOT NULL
);
INSERT INTO audit_anchor VALUES (0, '');

CREATE TRIGGER audit_is_not_edited BEFORE UPDATE ON audit
BEGIN SELECT RAISE(ABORT, 'the audit log is append-only'); END;
CREATE TRIGGER audit_is_only_pruned BEFORE DELETE ON audit
WHEN old.id > (SELECT id FROM audit_anchor)
BEGIN SELECT RAISE(ABORT, 'the audit log is append-only'); END;

-- What other commands ask of the process that applies changes.
CREATE TABLE requests (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    child BLOB NOT NULL,
    trigger TEXT NOT NULL,
    revert INTEGER NOT NULL,                     -- the audit entry to undo, or 0 for a poll
    created_at INTEGER NOT NULL,
    answer TEXT
);

CREATE TABLE tallies (
    hour INTEGER NOT NULL,                       -- hours since 1970
    outcome TEXT NOT NULL,
    polls INTEGER NOT NULL,
    PRIMARY KEY (hour, outcome)
) WITHOUT ROWID;

-- Audit entries up to position have been copied to the outbox or passed over. Later ones are not
-- pruned.
CREATE TABLE webhooks (
    name TEXT PRIMARY KEY,
    position INTEGER NOT NULL
);

-- Events that a webhook's receiver has not acknowledged.
CREATE TABLE outbox (
    webhook TEXT NOT NULL,
    audit_id INTEGER NOT NULL,
    event_id TEXT NOT NULL,
    body TEXT NOT NULL,
    attempts INTEGER NOT NULL DEFAULT 0,
    first_attempt INTEGER NOT NULL DEFAULT 0,
    next_attempt INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (webhook, audit_id)
);
CREATE INDEX outbox_by_next_attempt ON outbox (webhook, next_attempt, audit_id);

-- Of the secrets of tokens, sessions and links, only the SHA-256 is kept.
CREATE TABLE tokens (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    hash BLOB NOT NULL,
    role TEXT NOT NULL,                          -- see ROLES
    label TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    revoked_at INTEGER NOT NULL DEFAULT 0
);

-- Here and in departures, names are text, as in the audit log.
CREATE TABLE token_children (
    token INTEGER NOT NULL,
    child TEXT NOT NULL,
    after_entry INTEGER NOT NULL,                -- entries up to here are an earlier registrant's
    PRIMARY KEY (token, child)
) WITHOUT ROWID;
CREATE INDEX token_children_by_child ON token_children (child);

-- A child's last audit entry from before its delegation last left the parent.
CREATE TABLE departures (
    child TEXT PRIMARY KEY,
    last_entry INTEGER NOT NULL
) WITHOUT ROWID;

CREATE TABLE sessions (
    hash BLOB PRIMARY KEY,
    token INTEGER NOT NULL,
    expires_at INTEGER NOT NULL
) WITHOUT ROWID;

-- An approval link works while its proposal waits.
CREATE TABLE links (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    hash BLOB NOT NULL UNIQUE,
    proposal INTEGER NOT NULL,
    token INTEGER NOT NULL,                      -- that made it, or 0 for the command line
    expires_at INTEGER NOT NULL
);

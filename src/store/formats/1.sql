-- Format 1. docs/architecture.md explains how the tables work together.
-- Names are paths (src/name.rs), and (digits, tail) is a key (src/number/key.rs).

-- A removed zone keeps its row, without a serial, so that its history stays readable.
CREATE TABLE zones (
    id     INTEGER PRIMARY KEY,
    name   BLOB NOT NULL UNIQUE,
    serial INTEGER
) STRICT;

-- Packed records (src/record/packed.rs), counted by the rows of nodes and of past that use them.
CREATE TABLE sets (
    id   INTEGER PRIMARY KEY,
    hash INTEGER NOT NULL,
    live INTEGER NOT NULL,
    kept INTEGER NOT NULL,
    data BLOB NOT NULL
) STRICT;
CREATE INDEX sets_by_hash ON sets (hash);
CREATE TABLE free_set_ids (id INTEGER PRIMARY KEY) STRICT;

-- What each target has, since which change.
CREATE TABLE nodes (
    zone    INTEGER NOT NULL,
    digits  INTEGER NOT NULL,
    tail    BLOB NOT NULL,
    records INTEGER NOT NULL,
    since   INTEGER NOT NULL,
    PRIMARY KEY (zone, digits, tail)
) STRICT, WITHOUT ROWID;

-- What a target had before, until which change.
CREATE TABLE past (
    zone    INTEGER NOT NULL,
    digits  INTEGER NOT NULL,
    tail    BLOB NOT NULL,
    until   INTEGER NOT NULL,
    records INTEGER NOT NULL,
    since   INTEGER NOT NULL,
    PRIMARY KEY (zone, digits, tail, until)
) STRICT, WITHOUT ROWID;

-- The nodes that affect other names: delegations, DNAMEs and wildcards with NAPTRs.
CREATE TABLE marks (
    zone   INTEGER NOT NULL,
    digits INTEGER NOT NULL,
    tail   BLOB NOT NULL,
    kind   INTEGER NOT NULL,
    PRIMARY KEY (zone, digits, tail)
) STRICT, WITHOUT ROWID;

-- Non-terminals, CNAMEs and DNAMEs by the name that they point to.
CREATE TABLE links (
    target BLOB NOT NULL,
    kind   INTEGER NOT NULL,
    zone   INTEGER NOT NULL,
    digits INTEGER NOT NULL,
    tail   BLOB NOT NULL,
    PRIMARY KEY (target, kind, zone, digits, tail)
) STRICT, WITHOUT ROWID;

-- One row for each change. `entries` counts the journal's entries up to and including it.
CREATE TABLE changes (
    id        INTEGER PRIMARY KEY,
    time      INTEGER NOT NULL,
    front_end TEXT NOT NULL,
    actor     TEXT NOT NULL,
    entries   INTEGER NOT NULL
) STRICT;

-- A change's effect on a zone. Without `before` it created the zone, without `after` removed it.
CREATE TABLE serials (
    change  INTEGER NOT NULL,
    zone    INTEGER NOT NULL,
    before  INTEGER,
    after   INTEGER,
    targets INTEGER NOT NULL,
    PRIMARY KEY (change, zone)
) STRICT, WITHOUT ROWID;
CREATE INDEX serials_by_zone ON serials (zone, change);

-- The keys that a change touched, some thousands to a row. Creating a zone writes none.
CREATE TABLE journal (
    id      INTEGER PRIMARY KEY,
    change  INTEGER NOT NULL,
    zone    INTEGER NOT NULL,
    entries BLOB NOT NULL
) STRICT;
CREATE INDEX journal_by_change ON journal (change);

-- By name, as a zone is a secondary before its first transfer. Times are in milliseconds.
CREATE TABLE secondaries (
    zone        BLOB PRIMARY KEY,
    refreshed   INTEGER,
    transferred INTEGER,
    source      TEXT,
    kind        TEXT,
    failure     TEXT
) STRICT, WITHOUT ROWID;

-- The zones that have had a DNSSEC key. The keys themselves are files.
CREATE TABLE signed_zones (name BLOB PRIMARY KEY) STRICT, WITHOUT ROWID;

CREATE TABLE registrars (id TEXT PRIMARY KEY, password_hash TEXT NOT NULL) STRICT, WITHOUT ROWID;
CREATE TABLE validators (id TEXT PRIMARY KEY, certificate BLOB NOT NULL) STRICT;

-- The registry's domains, hosts and contacts. The body is JSON (src/registry/object.rs), and `due` is
-- when something next happens to the object by itself.
CREATE TABLE objects (
    id      INTEGER PRIMARY KEY AUTOINCREMENT,
    kind    INTEGER NOT NULL,
    name    BLOB NOT NULL,
    sponsor TEXT NOT NULL,
    due     INTEGER,
    body    TEXT NOT NULL,
    UNIQUE (kind, name)
) STRICT;
CREATE INDEX objects_by_due ON objects (due) WHERE due IS NOT NULL;

-- The hosts and contacts that each domain names.
CREATE TABLE uses (used INTEGER NOT NULL, user INTEGER NOT NULL, PRIMARY KEY (used, user)) STRICT, WITHOUT ROWID;

CREATE TABLE messages (
    id        INTEGER PRIMARY KEY AUTOINCREMENT,
    registrar TEXT NOT NULL,
    body      TEXT NOT NULL
) STRICT;
CREATE INDEX messages_by_registrar ON messages (registrar);

-- The digest of the token that each serial was first seen on.
CREATE TABLE token_serials (
    entity TEXT NOT NULL,
    serial TEXT NOT NULL,
    digest TEXT NOT NULL,
    PRIMARY KEY (entity, serial)
) STRICT, WITHOUT ROWID;

-- What the configuration said when the data was last brought in line with it.
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL) STRICT, WITHOUT ROWID;

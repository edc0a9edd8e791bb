-- Format 2 adds the API's tokens. `digest` is SHA-256, and `created` is in seconds.
CREATE TABLE api_tokens (
    name      TEXT PRIMARY KEY,
    digest    BLOB NOT NULL UNIQUE,
    read_only INTEGER NOT NULL,
    created   INTEGER NOT NULL
) STRICT;

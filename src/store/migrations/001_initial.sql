-- Written in the SQL that SQLite and PostgreSQL share.

-- Every write raises this counter first. The row lock makes revisions commit in order, so that
-- a reader who asks for the records above the last revision it saw misses none.
CREATE TABLE pathint_revision (revision BIGINT NOT NULL);
INSERT INTO pathint_revision VALUES (0);

-- The current state of each underlying, as JSON. A deletion leaves a NULL document for replicas to see.
CREATE TABLE pathint_records (
    underlying TEXT NOT NULL,
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    revision BIGINT NOT NULL,
    document TEXT,
    PRIMARY KEY (underlying, kind, name)
);
CREATE INDEX pathint_records_by_revision ON pathint_records (revision);

-- Every fit ever made, as JSON.
CREATE TABLE pathint_fits (
    underlying TEXT NOT NULL,
    revision BIGINT NOT NULL,
    model TEXT NOT NULL,
    document TEXT NOT NULL,
    PRIMARY KEY (underlying, revision)
);

-- Uploaded history. Dates are ISO 8601, and a single series has the empty contract.
CREATE TABLE pathint_observations (
    underlying TEXT NOT NULL,
    date TEXT NOT NULL,
    contract TEXT NOT NULL,
    value DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (underlying, date, contract)
);

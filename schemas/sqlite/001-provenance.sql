-- Rastro attaches the file as the schema `store`.
-- `record` is the whole record as JSON, and the only column that Rastro reads back.
-- The others are its key, and copies for people who query the store by hand.

CREATE TABLE store.runs (
  run_id TEXT NOT NULL PRIMARY KEY,
  name TEXT, status TEXT, started_at TEXT, ended_at TEXT, host TEXT,
  record TEXT NOT NULL
);

CREATE TABLE store.steps (
  run_id TEXT NOT NULL, step INTEGER NOT NULL,
  name TEXT, op TEXT, status TEXT,
  record TEXT NOT NULL,
  PRIMARY KEY (run_id, step)
);

CREATE TABLE store.partitions (
  run_id TEXT NOT NULL, step INTEGER NOT NULL, partition INTEGER NOT NULL,
  attempt TEXT, elements INTEGER,
  record TEXT NOT NULL,
  PRIMARY KEY (run_id, step, partition)
);

CREATE TABLE store.tasks (
  run_id TEXT NOT NULL, step INTEGER NOT NULL, task TEXT NOT NULL,
  status TEXT, started_at TEXT, ended_at TEXT, host TEXT,
  record TEXT NOT NULL,
  PRIMARY KEY (run_id, step, task)
);

CREATE TABLE store.actions (
  run_id TEXT NOT NULL, action INTEGER NOT NULL,
  op TEXT, step INTEGER, status TEXT,
  record TEXT NOT NULL,
  PRIMARY KEY (run_id, action)
);

CREATE TABLE store.files (
  run_id TEXT NOT NULL, step INTEGER NOT NULL, partition INTEGER NOT NULL, ordinal INTEGER NOT NULL,
  path TEXT NOT NULL, attempt TEXT NOT NULL,
  size INTEGER, content_id TEXT NOT NULL,
  record TEXT NOT NULL,
  PRIMARY KEY (run_id, step, partition, ordinal, path, attempt)
);
CREATE INDEX store.files_by_content ON files (content_id);

CREATE TABLE store.reuse (
  run_id TEXT NOT NULL, reuse_key TEXT NOT NULL,
  record TEXT NOT NULL,
  PRIMARY KEY (run_id, reuse_key)
);
CREATE INDEX store.reuse_by_key ON reuse (reuse_key);

CREATE TABLE store.annotations (
  run_id TEXT NOT NULL, element TEXT NOT NULL, name TEXT NOT NULL,
  value TEXT,
  record TEXT NOT NULL,
  PRIMARY KEY (run_id, element, name)
);

-- Bytes are cut into parts, because SQLite limits the size of one value.
CREATE TABLE store.chunks (
  run_id TEXT NOT NULL, step INTEGER NOT NULL, partition INTEGER NOT NULL,
  attempt TEXT NOT NULL, kind TEXT NOT NULL, sequence INTEGER NOT NULL, part INTEGER NOT NULL,
  bytes BLOB NOT NULL,
  PRIMARY KEY (run_id, step, partition, attempt, kind, sequence, part)
);

CREATE TABLE store.documents (
  collection TEXT NOT NULL, name TEXT NOT NULL,
  record TEXT NOT NULL,
  PRIMARY KEY (collection, name)
);

CREATE TABLE store.document_bytes (
  collection TEXT NOT NULL, name TEXT NOT NULL, part INTEGER NOT NULL,
  bytes BLOB NOT NULL,
  PRIMARY KEY (collection, name, part)
);

-- The catalogue of typed rows: one table for each step name and list of fields.
CREATE TABLE store.row_tables (
  table_name TEXT NOT NULL PRIMARY KEY,
  step_name TEXT NOT NULL,
  record TEXT NOT NULL
);

-- Which of those tables hold the rows of a step.
CREATE TABLE store.step_rows (
  run_id TEXT NOT NULL, step INTEGER NOT NULL, table_name TEXT NOT NULL,
  PRIMARY KEY (run_id, step, table_name)
);

-- Rastro adds the keyspace and a table id to each statement. Every statement must be safe to run again.
-- `record` is the whole record as JSON or, when that is large, a pointer into `parts`. It is the only column that
-- Rastro reads back. The others are its key, and copies for people who query the store by hand.
-- A `bucket` keeps a partition bounded, and follows from the rest of the key.

CREATE TABLE IF NOT EXISTS runs (
  bucket int, run_id text,
  name text, status text, started_at text, ended_at text, host text,
  record text,
  PRIMARY KEY ((bucket), run_id)
);

-- Every partition that a run has written to, in any table. Lists, copies and removal start here.
CREATE TABLE IF NOT EXISTS places (
  run_id text, kind text, step int, partition int, place text,
  PRIMARY KEY ((run_id, kind), step, partition, place)
);

CREATE TABLE IF NOT EXISTS steps (
  run_id text, step int,
  name text, op text, status text,
  record text,
  PRIMARY KEY ((run_id), step)
);

CREATE TABLE IF NOT EXISTS partitions (
  run_id text, step int, partition int,
  attempt text, elements bigint,
  record text,
  PRIMARY KEY ((run_id, step), partition)
);

CREATE TABLE IF NOT EXISTS tasks (
  run_id text, step int, bucket int, task text,
  status text, started_at text, ended_at text, host text,
  record text,
  PRIMARY KEY ((run_id, step, bucket), task)
);

CREATE TABLE IF NOT EXISTS actions (
  run_id text, action int,
  op text, step int, status text,
  record text,
  PRIMARY KEY ((run_id), action)
);

CREATE TABLE IF NOT EXISTS files (
  run_id text, step int, partition int, bucket int, ordinal bigint, path text, attempt text,
  size bigint, content_id text,
  record text,
  PRIMARY KEY ((run_id, step, partition, bucket), ordinal, path, attempt)
);

-- The partitions of `files` that hold, or once held, a file with this content.
CREATE TABLE IF NOT EXISTS contents (
  content_id text, bucket int, run_id text, place text,
  PRIMARY KEY ((content_id, bucket), run_id, place)
);

CREATE TABLE IF NOT EXISTS reuse (
  reuse_key text, run_id text,
  record text,
  PRIMARY KEY ((reuse_key), run_id)
);

CREATE TABLE IF NOT EXISTS annotations (
  run_id text, element text, name text,
  value text,
  record text,
  PRIMARY KEY ((run_id), element, name)
);

-- `parts` is empty when `bytes` holds the chunk, and else a pointer. Chunks are compressed already.
CREATE TABLE IF NOT EXISTS chunks (
  run_id text, step int, partition int, bucket int, attempt text, kind text, sequence int,
  bytes blob, parts text,
  PRIMARY KEY ((run_id, step, partition, bucket), attempt, kind, sequence)
) WITH compression = {'enabled': false};

-- The pieces of a value that is too large for one mutation. The owner is a run or a document.
CREATE TABLE IF NOT EXISTS parts (
  owner text, digest text, part int,
  bytes blob,
  PRIMARY KEY ((owner, digest, part))
);

CREATE TABLE IF NOT EXISTS documents (
  collection text, bucket int, name text,
  record text, bytes text,
  PRIMARY KEY ((collection, bucket), name)
);

-- The catalogue of typed rows: one table for each step name and list of fields.
CREATE TABLE IF NOT EXISTS row_tables (
  table_name text,
  step_name text, record text,
  PRIMARY KEY ((table_name))
);

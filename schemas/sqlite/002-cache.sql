-- The results of programs. `run_id`, `step` and `task` name the task that made one, whose run may be gone.
CREATE TABLE store.cache_entries (
  run_id TEXT NOT NULL, cache_key TEXT NOT NULL, step INTEGER NOT NULL, task TEXT NOT NULL,
  record TEXT NOT NULL,
  PRIMARY KEY (cache_key, run_id, step, task)
);
CREATE INDEX store.cache_entries_by_run ON cache_entries (run_id);

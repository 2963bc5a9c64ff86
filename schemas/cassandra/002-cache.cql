-- The results of programs. `run_id`, `step` and `task` name the task that made one, whose run may be gone.
CREATE TABLE IF NOT EXISTS cache_entries (
  cache_key text, run_id text, step int, task text,
  record text,
  PRIMARY KEY ((cache_key), run_id, step, task)
);

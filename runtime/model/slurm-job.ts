/** The Slurm job that ran a program. It is part of the task's record, and so a stored format. */
export interface SlurmJobRecord {
  /** As squeue and sacct show it, such as `4711_3`. */
  jobId: string;
  /** Absent for a job that never started. */
  node?: string;
  queuedMs?: number;
}

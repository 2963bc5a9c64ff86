/** The options of `rastro run`, as commander gives them. */
export interface RunFlags {
  param?: string[];
  params?: string;
  master?: string;
  memory?: string;
  executor?: "local" | "slurm";
  profile?: string;
  conf?: string[];
  provenance: boolean;
  versionControl: boolean;
  observe: boolean;
  keepGoing?: boolean;
  resume?: boolean;
  rerun?: string[];
  dryRun?: boolean;
  preview?: number;
  watch?: string | true;
  watchParam?: string;
  watchSettle?: number;
  help?: boolean;
}

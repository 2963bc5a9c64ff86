import type { Case } from "../case.ts";
import { bigFile } from "./big-file.ts";
import { cassandra } from "./cassandra.ts";
import { cluster } from "./cluster.ts";
import { edits } from "./edits.ts";
import { empty } from "./empty.ts";
import { explorer } from "./explorer.ts";
import { jobServer } from "./job-server.ts";
import { largeFiles, middlingFiles } from "./large-files.ts";
import { observedSorts, resumeImports } from "./observation.ts";
import { parquet, parquetTenfold } from "./parquet.ts";
import { resume, resumeAfterManyRuns } from "./resume.ts";
import { sales } from "./sales.ts";
import { components, makespan } from "./scheduling.ts";
import { sciphy } from "./sciphy.ts";
import { slurm } from "./slurm.ts";
import { sorts, sortsInPython } from "./sorts.ts";
import { largeFilesSynced, sortsSynced } from "./syncing.ts";
import { salesTenfold, sciphyTenfold, sortsHundredfold, sortsTenfold, wordcountTenfold } from "./tenfold.ts";
import { wordcount } from "./wordcount.ts";

/** The quick ones come first, so that a run which is cut short has the most to show. */
export const cases: Record<string, Case> = {
  empty,
  wordcount,
  sales,
  parquet,
  resume,
  edits,
  components,
  makespan,
  "job-server": jobServer,
  explorer,
  cassandra,
  cluster,
  sorts,
  "sorts-python": sortsInPython,
  "sorts-observed": observedSorts,
  "sorts-synced": sortsSynced,
  "resume-imports": resumeImports,
  "resume-after-200": resumeAfterManyRuns,
  slurm,
  "wordcount-tenfold": wordcountTenfold,
  "sales-tenfold": salesTenfold,
  "parquet-tenfold": parquetTenfold,
  "sorts-tenfold": sortsTenfold,
  "large-files": largeFiles,
  "large-files-synced": largeFilesSynced,
  "middling-files": middlingFiles,
  "big-file": bigFile,
  sciphy,
};

/** They take longer than all the others together. */
export const onRequest: Record<string, Case> = {
  "sorts-hundredfold": sortsHundredfold,
  "sciphy-tenfold": sciphyTenfold,
};

/** Each question is `GET /api/NAME`, and its answer is JSON. The pages take their types from here. */
import { z } from "zod";
import { elementPage } from "./answers/element-page.ts";
import { fileChanges, textDiff } from "./answers/file-changes.ts";
import { fileHistory, stepFolders, treeView } from "./answers/file-tree.ts";
import { lineageAround, sourcesOf } from "./answers/lineage.ts";
import { logPage } from "./answers/log-page.ts";
import { plotStep } from "./answers/plot.ts";
import { compareRuns, methodsView, sqlView, whyView } from "./answers/reports.ts";
import { runList, runNamed } from "./answers/run-list.ts";
import { runProgress } from "./answers/run-progress.ts";
import { savedFiles } from "./answers/saved-files.ts";
import { stepColumns } from "./answers/step-scan.ts";
import { taskPage, taskReads, taskView } from "./answers/tasks.ts";
import { timeline } from "./answers/timeline.ts";
import { elementView, runView, stepView } from "./answers/views.ts";
import { filePlace, flag, logChoice, paging, stepChoice, taskChoice, text, where } from "./parameters.ts";
import { filePreview } from "./previews/file-preview.ts";
import type { Asking, Place } from "./record.ts";

const SQL_ROWS = 2000;

const twoPlaces = { run: text, path: text.default(""), toRun: text, toPath: text.default("") };

export const questions = {
  runs: question({ search: text.default(""), status: text.optional(), ...paging }, ({ readers }, choice) =>
    runList(readers, choice),
  ),
  run: question({ run: text }, ({ readers }, { run }) => runView(readers, run)),
  "run-id": question({ run: text }, ({ readers }, { run }) => runNamed(readers, run)),
  progress: question({ run: text, unfolded: flag }, runProgress),
  timeline: question({ run: text }, (asking, { run }) => timeline(asking, run)),
  step: question({ run: text, step: text }, ({ readers }, { run, step }) => stepView(readers, run, step)),
  reruns: question({ run: text }, ({ readers, kept, provenance }, { run }) =>
    kept.of(readers, [run], "reruns", () => provenance.explainReruns(run)),
  ),
  columns: question({ run: text, step: text, where }, stepColumns),
  elements: question({ ...stepChoice, ...paging, sort: text.optional(), descending: flag }, elementPage),
  plot: question({ ...stepChoice, x: text, y: text.optional() }, plotStep),
  tasks: question({ run: text, step: text, search: text.optional(), ...paging }, ({ readers }, choice) =>
    taskPage(readers, choice),
  ),
  task: question(taskChoice, ({ readers }, choice) => taskView(readers, choice)),
  log: question(
    { ...logChoice, ...paging, offset: paging.offset.unwrap().optional(), search: text.default("") },
    logPage,
  ),
  "task-reads": question(taskChoice, ({ readers }, choice) => taskReads(readers, choice)),
  element: question({ id: text }, ({ readers }, { id }) => elementView(readers, id)),
  lineage: question(
    { set: text, direction: z.enum(["back", "forward"]), far: flag },
    (asking, { set, direction, far }) => lineageAround(asking, set, direction, far),
  ),
  sources: question({ id: text }, (asking, { id }) => sourcesOf(asking, id)),
  tree: question({ ...filePlace, ...paging }, ({ readers }, place) => treeView(readers, place)),
  "step-folders": question({ run: text }, ({ readers }, { run }) => stepFolders(readers, run)),
  preview: question({ ...filePlace, header: z.stringbool().optional() }, filePreview),
  history: question(filePlace, ({ readers }, place) => fileHistory(readers, place)),
  changes: question(twoPlaces, ({ readers }, { toRun, toPath, ...from }) =>
    fileChanges(readers, from, { run: toRun, path: toPath }),
  ),
  "text-diff": question(twoPlaces, (asking, { toRun, toPath, ...from }) =>
    textDiff(asking, from, { run: toRun, path: toPath }),
  ),
  compare: question({ a: text, b: text }, compareRuns),
  "sql-tables": question({ run: text }, ({ provenance }, { run }) => provenance.sqlTables(run)),
  sql: question({ run: text, query: text }, async ({ sql }, { run, query }) =>
    sqlView(await sql(query, { run, limit: SQL_ROWS })),
  ),
  why: question({ content: text }, ({ readers }, { content }) => whyView(readers, content)),
  methods: question({ run: text }, (asking, { run }) => methodsView(asking, run)),
  saved: question({ run: text, ...paging }, ({ readers, home }, choice) => savedFiles(readers, home, choice)),
};

export type Answers = { [Name in keyof typeof questions]: Awaited<ReturnType<(typeof questions)[Name]>> } & {
  place: Place;
};

export function question<Shape extends z.ZodRawShape, Answer>(
  shape: Shape,
  answer: (asking: Asking, choice: z.output<z.ZodObject<Shape>>) => Promise<Answer>,
): (asking: Asking, query: unknown) => Promise<Answer> {
  const schema = z.object(shape);
  return (asking, query) => answer(asking, schema.parse(query));
}

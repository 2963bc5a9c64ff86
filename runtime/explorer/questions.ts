/** Each question is `GET /api/NAME`, and its answer is JSON. The pages take their types from here. */
import { z } from "zod";
import { compareRuns } from "../query/browse/comparison.ts";
import { cardOf } from "../query/browse/element-cards.ts";
import { elementPage } from "../query/browse/element-page.ts";
import { fileChanges, textDiff } from "../query/browse/file-changes.ts";
import { filePreview } from "../query/browse/file-preview.ts";
import { fileAt, fileHistory, stepFolders, treeView } from "../query/browse/file-tree.ts";
import { lineageAround, sourcesOf } from "../query/browse/lineage.ts";
import { plotStep } from "../query/browse/plot.ts";
import { runList } from "../query/browse/run-list.ts";
import { sqlView } from "../query/browse/sql-answers.ts";
import { taskPage, taskView, timeline } from "../query/browse/tasks.ts";
import { elementView, runView, stepView } from "../query/browse/views.ts";
import { filePlace, flag, paging, stepChoice, text } from "./parameters.ts";
import type { Asking } from "./record.ts";

const SQL_ROWS = 2000;

const twoPlaces = { run: text, path: text.default(""), toRun: text, toPath: text.default("") };

export const questions = {
  runs: question({ search: text.default(""), status: text.optional(), ...paging }, ({ readers }, choice) =>
    runList(readers, choice),
  ),
  run: question({ run: text }, ({ readers }, { run }) => runView(readers, run)),
  timeline: question({ run: text }, ({ readers }, { run }) => timeline(readers, run)),
  step: question({ run: text, step: text }, ({ readers }, { run, step }) => stepView(readers, run, step)),
  elements: question({ ...stepChoice, ...paging, sort: text.optional(), descending: flag }, elementPage),
  plot: question({ ...stepChoice, x: text, y: text.optional() }, plotStep),
  tasks: question({ run: text, step: text, ...paging }, ({ readers }, choice) => taskPage(readers, choice)),
  task: question({ run: text, step: text, id: text }, ({ readers }, choice) => taskView(readers, choice)),
  element: question({ id: text }, ({ readers }, { id }) => elementView(readers, id)),
  lineage: question({ set: text, direction: z.enum(["back", "forward"]) }, (asking, { set, direction }) =>
    lineageAround(asking, set, direction),
  ),
  sources: question({ id: text }, (asking, { id }) => sourcesOf(asking, id)),
  tree: question({ ...filePlace, ...paging }, ({ readers }, place) => treeView(readers, place)),
  "step-folders": question({ run: text }, ({ readers }, { run }) => stepFolders(readers, run)),
  preview: question(filePlace, async ({ readers }, place) =>
    filePreview(readers.repository, await fileAt(readers, place)),
  ),
  history: question(filePlace, ({ readers }, place) => fileHistory(readers, place)),
  changes: question(twoPlaces, ({ readers }, { toRun, toPath, ...from }) =>
    fileChanges(readers, from, { run: toRun, path: toPath }),
  ),
  "text-diff": question(twoPlaces, ({ readers }, { toRun, toPath, ...from }) =>
    textDiff(readers, from, { run: toRun, path: toPath }),
  ),
  compare: question({ a: text, b: text }, compareRuns),
  "sql-tables": question({ run: text }, ({ provenance }, { run }) => provenance.sqlTables(run)),
  sql: question({ run: text, query: text }, async ({ sql }, { run, query }) =>
    sqlView(await sql(query, { run, limit: SQL_ROWS })),
  ),
  why: question({ content: text }, async ({ provenance }, { content }) => {
    const why = await provenance.whyContent(content, { limit: 8, matches: 20 });
    return {
      ...why,
      matches: why.matches.map(({ params: _, outcomes, ...match }) => ({
        ...match,
        sources: match.sources.map(cardOf),
        outcomes: outcomes && { ...outcomes, results: outcomes.results.map(cardOf) },
      })),
    };
  }),
};

export type Answers = { [Name in keyof typeof questions]: Awaited<ReturnType<(typeof questions)[Name]>> };

export function question<Shape extends z.ZodRawShape, Answer>(
  shape: Shape,
  answer: (asking: Asking, choice: z.output<z.ZodObject<Shape>>) => Promise<Answer>,
): (asking: Asking, query: unknown) => Promise<Answer> {
  const schema = z.object(shape);
  return (asking, query) => answer(asking, schema.parse(query));
}

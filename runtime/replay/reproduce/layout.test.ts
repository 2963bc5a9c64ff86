import { expect, test } from "vitest";
import { Layout } from "./layout.ts";

test.each([
  ['saveAsCsv("/results/calls.csv")', "/results", 'saveAsCsv("/new/results/calls.csv")'],
  ['publishAt("/results")', "/results/sample-a", 'publishAt("/new/results")'],
  ['run("/usr/bin/sort", "-T", "/tmp")', "/results", 'run("/usr/bin/sort", "-T", "/tmp")'],
])("%s, of a run that saved in %s, leaves the first results alone", (text, folder, moved) => {
  const script = { path: "/lab/study/workflow.ts", text };
  const recipe = { baseDir: "/lab/study", cwd: "/lab/study", script, params: {}, files: [], savedIn: [folder] };
  expect(new Layout(recipe, "/new").relocate(text)).toBe(moved);
});

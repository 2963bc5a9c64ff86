import { expect, test } from "vitest";
import { project, rastro } from "../support/product.ts";
import { workflowText } from "./workflow-text.ts";

test("the rows whose keys only look alike are named by file and line, and with --keep-going the others go on", async () => {
  const cwd = project({
    "sheet.csv": "sample,lane\nA,1\nB,2\nA ,3\n",
    "w.ts": workflowText(`
      await ctx.csvFile("sheet.csv")
        .mapFiles(({ sample, lane }) => ({ name: lane, files: [], extraInfo: { sample, lane } }))
        .runShell("touch {{lane}}.txt")
        .mergeGroups("sample")
        .map(({ name }) => console.log("merged " + name))
        .count();`),
  });
  const { stdout, stderr, status } = await rastro(["run", "w.ts", "--keep-going"], { cwd });
  expect(status).not.toBe(0);
  expect(stderr).toMatch(/the text "A",.*from sheet.csv:2\..*the text "A ",.*from sheet.csv:4\./s);
  expect(`${stdout}${stderr}`.match(/merged \w+/g)).toEqual(["merged B"]);
});

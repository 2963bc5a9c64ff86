import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { newKeyspace, onCassandra, skipCassandra } from "../support/cassandra.ts";
import { needData, needPrograms } from "../support/needs.ts";
import { project, rastroJson } from "../support/product.ts";
import { errorWithoutPrograms, examplePath, runExample } from "./run-example.ts";

const all = process.env.RASTRO_ALL_FASTA === "1";
const timeout = all ? 1_800_000 : 600_000;

test("SciPhy gives each real FASTA file its own tree, lineage and versions", { timeout }, async (context) => {
  needPrograms(context, "mafft", "readseq", "raxmlHPC", "git");
  const data = needData(context, "fasta");
  const names = all ? readdirSync(data) : ["ORTHOMCL1", "ORTHOMCL441", "ORTHOMCL458"];
  const input = project(Object.fromEntries(names.map((name) => [name, readFileSync(join(data, name))])));
  const { cwd, runId, provenance } = await runExample("sciphy", { input, output: "out" });
  const run = (program: string, ...args: string[]) => execFileSync(program, args, { cwd, encoding: "utf8" });
  run("git", "clone", "--quiet", ".rastro/repository.git", "clone");
  for (const repository of [".rastro/repository.git", "clone"]) run("git", "-C", repository, "fsck", "--strict");
  const inGit = (path: string, version = `origin/runs/${runId}`) =>
    run("git", "-C", "clone", "show", `${version}:${path}`);

  const trees = await provenance.elements(runId, "tree");
  expect(trees.map(({ rows }) => rows[0].name).sort()).toEqual(names.sort());
  for (const { id, rows } of trees) {
    const [{ name, sequences, model, likelihood }] = rows;
    const original = readFileSync(join(input, name), "utf8");
    const saved = (file: string) => readFileSync(join(cwd, "out", name, file), "utf8");
    const headers = original.match(/(?<=^>).*/gm);
    const short = headers.map((_, at) => `s${at + 1}`);
    expect(sequences).toBe(headers.length);
    expect(saved("names.tsv")).toBe(headers.map((header, at) => `${short[at]}\t${header}\n`).join(""));
    expect(saved("tree.nwk").match(/s\d+/g).sort()).toEqual(short.sort());

    const byHand = `awk '/^>/ { print ">s" ++n; next } 1' "$1" >renamed && mafft --quiet renamed`;
    expect(saved("alignment.fasta")).toBe(run("sh", "-c", byHand, "sh", join(input, name)));

    const [fit] = (await provenance.trace(id, { to: "fit" })).elements;
    expect(fit.rows.map((row) => row.model)).toEqual(["WAG", "LG", "JTT"]);
    const best = Math.max(...fit.rows.map((row) => row.likelihood));
    expect(fit.rows).toContainEqual({ model, likelihood: best });
    const search = ["-T", "2", "-p", "1", "-m", `PROTGAMMA${model}`, "-s", `out/${name}/alignment.phy`, "-n", name];
    expect(likelihood).toBe(Number(/Score of best tree (\S+)/.exec(run("raxmlHPC", ...search))[1]));
    expect(saved("tree.nwk")).toBe(readFileSync(join(cwd, `RAxML_bestTree.${name}`), "utf8"));

    const trace = await provenance.trace(id);
    expect(trace.elements.map(({ source }) => source.path)).toEqual([join(input, name)]);
    expect(trace.coarse).toBe(false);
    expect(inGit(`fasta/${name}/${name}`)).toBe(original);
  }

  for (const step of ["rename", "align", "convert", "fit", "tree"]) {
    const elements = await provenance.elements(runId, step);
    expect(elements).toHaveLength(names.length);
    for (const { value, files } of elements) {
      for (const { path, commit } of files) {
        const saved = readFileSync(join(cwd, "out", value.name, path), "utf8");
        expect(inGit(`${step}/${value.name}/${path}`, commit)).toBe(saved);
      }
    }
  }
});

test("SciPhy runs on its own data, and chooses among the given models only", { timeout }, async (context) => {
  needPrograms(context, "mafft", "readseq", "raxmlHPC");
  const { cwd, result } = await runExample("sciphy", { models: ["DAYHOFF"] });
  expect(result).toMatchObject(["alpha", "beta", "gamma"].map((name) => ({ name, model: "DAYHOFF" })));
  expect(readFileSync(join(cwd, "results/sciphy/beta/tree.nwk"), "utf8")).toMatch(/^\(.*;\n$/);
});

test.skipIf(skipCassandra)(
  onCassandra("SciPhy has the same traces on Cassandra, and rows for CQL"),
  async (context) => {
    needPrograms(context, "mafft", "readseq", "raxmlHPC");
    const { store, keyspace, cql, drop } = newKeyspace();
    context.onTestFinished(drop);
    const treesIn = async (store?: string) => {
      const { runId, provenance } = await runExample("sciphy", { models: ["WAG"] }, store);
      const trees = await provenance.elements(runId, "tree");
      const traces = await Promise.all(trees.map(({ id }) => provenance.trace(id)));
      return trees.map(({ id, rows }, at) => ({
        id: id.slice(runId.length),
        rows,
        sources: traces[at].elements.map(({ id, source }) => [id.slice(runId.length), source.path]),
      }));
    };
    const trees = await treesIn(store);
    expect(trees.map(({ sources }) => sources.length)).toEqual([1, 1, 1]);
    expect(trees).toEqual(await treesIn());

    const tables = await cql(`SELECT table_name, step_name FROM ${keyspace}.row_tables`);
    const table = tables.find(({ step_name }) => step_name === "tree").table_name;
    const rows = await cql(`SELECT name, sequences, model, likelihood FROM ${keyspace}.${table}`);
    expect(new Set(rows)).toEqual(new Set(trees.flatMap(({ rows }) => rows)));
  },
);

test("SciPhy names a file that holds too few sequences", async (context) => {
  needPrograms(context, "mafft", "readseq", "raxmlHPC");
  const cwd = project({ "pair.faa": ">a\nMKV\n>b\nMRV\n" });
  const { errors } = await rastroJson(["run", examplePath("sciphy"), "--param", "input=pair.faa"], { cwd, status: 1 });
  expect(errors[0].message).toContain("pair.faa has 2");
});

test("SciPhy says which programs are missing and how to install them", async () => {
  expect(await errorWithoutPrograms("sciphy")).toMatch(/mafft, readseq, raxmlHPC.*apt install mafft readseq raxml/);
});

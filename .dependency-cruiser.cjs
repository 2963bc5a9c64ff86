/** Each folder of runtime/ may import those listed for it, and no other. docs/architecture.md gives the reasons. */
const base = ["model", "installation", "disk"];
const data = [...base, "versions", "files", "codec"];
const planning = [...data, "cache", "sources", "programs", "functions", "dataset"];
const recording = [...planning, "engine", "stores", "provenance"];
const running = [...recording, "executors", "context", "loader"];
const asking = [...recording, "query"];
const layers = {
  installation: [],
  model: [],
  disk: ["model"],
  access: [],
  versions: base,
  files: [...base, "versions"],
  codec: [...base, "files"],
  sources: [...base, "versions"],
  cache: [...data, "stores"],
  programs: [...data, "cache"],
  loader: base,
  functions: [...base, "codec", "loader"],
  stores: base,
  dataset: [...data, "cache", "sources", "programs"],
  engine: planning,
  provenance: recording,
  executors: [...recording, "loader"],
  context: running,
  query: recording,
  exports: asking,
  upkeep: asking,
  replay: [...asking, "executors", "exports"],
  library: [...asking, "exports", "upkeep", "replay"],
  watch: running,
  explorer: [...asking, "exports", "library", "access"],
  server: [...running, "query", "library", "access", "index.ts"],
};

module.exports = {
  forbidden: [
    ...Object.entries(layers).map(([folder, allowed]) => ({
      name: `${folder}-imports-one-way`,
      severity: "error",
      from: { path: `^runtime/${folder}/` },
      to: { path: "^runtime/", pathNot: `^runtime/(${[folder, ...allowed].join("|")})(/|$)` },
    })),
    {
      name: "pages-import-only-types-from-the-runtime",
      severity: "error",
      from: { path: "^web/" },
      to: { path: "^runtime/", dependencyTypesNot: ["type-only"] },
    },
    {
      name: "no-cycles",
      severity: "error",
      from: {},
      to: { circular: true },
    },
    {
      name: "no-development-packages-at-run-time",
      severity: "error",
      from: { path: "^runtime/" },
      // scripts/build.ts puts twig into dist/.
      to: { dependencyTypes: ["npm-dev", "npm-no-pkg"], pathNot: "node_modules/(@types/)?twig/" },
    },
  ],
  options: {
    exclude: "\\.(test|test-d|test-support|fixture)\\.ts$|^web/(\\.next|out)/",
    tsPreCompilationDeps: true,
    doNotFollow: "node_modules",
    tsConfig: { fileName: "tsconfig.json" },
    enhancedResolveOptions: { exportsFields: ["exports"], conditionNames: ["import", "node", "default"] },
  },
};

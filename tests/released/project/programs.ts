import { text } from "node:stream/consumers";
import {
  type BackgroundSave,
  type CommandPlan,
  type Dataset,
  defineWorkflow,
  FileGroup,
  FileGroupTemplate,
  type GroupFile,
  type RunOptions,
} from "rastro";

async function contents(groups: Dataset<FileGroup>) {
  const all = [];
  for (const { name, extraInfo, files } of await groups.collect()) {
    const texts = await Promise.all(files.map(async (file) => [file.path, await file.text()]));
    all.push({ name, extraInfo, files: texts });
  }
  return all;
}

function listening(): CommandPlan {
  const heard: string[] = [];
  return {
    command: ["sh", "-c", "printf 'caf\\351\\n'; echo careful >&2"],
    encoding: "latin1",
    onReadLine: (line) => heard.push(line),
    onReadErrorLine: (line) => heard.push(line),
    extraInfo: (input) => ({ ...input, heard: heard.sort() }),
    filterFiles: () => false,
  };
}

export default defineWorkflow({
  name: "programs",
  description: "Every way to make a file group, and to run a program on it.",
  scriptDir: "scripts",
  provenance: true,
  versionControl: true,
  async run(ctx) {
    const one = ctx.fileGroup(FileGroupTemplate.ofFile("in/a.txt", { name: "one", extraInfo: { word: "two words" } }));
    const reference = ctx.fileGroup([FileGroupTemplate.ofFiles("in", ["deep/c.txt"], { store: false })]);
    const folder = FileGroupTemplate.ofDirectory("in", { recursive: true, filter: (path) => path !== "a.txt" });
    const made = await FileGroup.of({ "x.txt": "x", "d/y.bin": new Uint8Array([233]) }, { extraInfo: { n: 1 } });
    const merged = await FileGroup.merge([made, await FileGroup.of({ "z.txt": "z" }, { name: "z" })], {
      name: "all",
      extraInfo: { n: 2 },
    });
    const file: GroupFile = merged.file("d/y.bin");
    const options: RunOptions = {
      ...{ env: { MARK: "marked" }, stdin: "a.txt", stdout: "log.txt", redirectErrorStream: true, with: reference },
      ...{ timeoutMs: 100_000, cpus: 1, successCodes: [0, 3], dependsOn: ["in/b.txt"], reuse: true },
      filterFiles: async (file) => file.name !== "scratch" && (await file.text()).length === file.size,
    };
    const script = one.runScientificApplication("work.sh {{ word|upper }} {{ absent|default(7) }}", options);
    const secondTry = 'test -e "$FLAG" || { touch "$FLAG"; exit 1; }; echo again > a.txt';
    const retried = one.runCommand(["sh", "-c", secondTry], { retries: 1, env: { FLAG: `${ctx.tempDir}/flag` } });
    const large = one.runCommand(["sort", "-o", "a.txt", "a.txt"], { cpus: 512, reuse: false });
    const computed = one.runCommand(async (info, files) => ({
      command: ["echo", String(info.word), files[0].path],
      stdout: "a.txt",
    }));
    const saving: BackgroundSave = large.saveFilesAtAsync("out/later");
    await saving.done;
    saving.cancel();
    await ctx.parallelize([merged], 1).persistFileGroupInGit().setName("kept").saveFilesAt("out/now");
    return {
      templates: await contents(
        ctx.fileGroup(folder.setName("rest"), new FileGroupTemplate("in", ["a.txt"], { k: 1 }, { name: "plain" })),
      ),
      fullPath: (await ctx.fileGroup(FileGroupTemplate.ofFile("in/a.txt", { keepBaseDir: true })).first()).files[0]
        .path,
      merged: merged.toJSON(),
      file: [file.name, file.size, [...(await file.bytes())], await file.text("latin1")],
      stream: await text(merged.file("x.txt").stream()),
      script: await contents(script),
      retried: await contents(retried),
      computed: await contents(computed),
      listened: await contents(one.runCommand(listening)),
    };
  },
});

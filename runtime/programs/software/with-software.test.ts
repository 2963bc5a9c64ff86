import { execFileSync } from "node:child_process";
import { copyFileSync, existsSync, mkdtempSync, readdirSync, realpathSync, rmSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { resolve } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { needPrograms, needPython } from "../../../tests/support/needs.ts";
import { laboratory } from "../../context/context.test-support.ts";
import { contentIdOfFile } from "../../versions/content-id.ts";
import { withSoftware } from "./with-software.ts";

async function used(baseDir: string, executed: string[], read: string[] = []) {
  const observe = (kind: string) => async (path: string) => ({
    kind,
    path,
    ...(existsSync(resolve(baseDir, path))
      ? await contentIdOfFile(resolve(baseDir, path))
      : { size: 0, contentId: "" }),
  });
  const all = await withSoftware(
    await Promise.all([...executed.map(observe("executed")), ...read.map(observe("read"))]),
    baseDir,
  );
  return {
    software: all.filter(({ kind }) => kind === "software"),
    inputs: all.filter(({ kind, installed }) => kind !== "software" && !installed).map(({ path }) => path),
  };
}
const versions = ({ software }) => software.map(({ name, version }) => `${name} ${version ?? "unknown"}`);

test("a Debian program has its package's version, and a copy of it or a script has none", async (context) => {
  needPrograms(context, "dpkg-query");
  const lab = laboratory({ "project/run.sh": "#!/bin/sh\n", "tools/mine.sh": "#!/bin/sh\n" });
  copyFileSync("/usr/bin/sort", lab.path("tools/sort"));
  const installed = (name: string) => execFileSync("dpkg-query", ["-Wf", `\${Version}`, name], { encoding: "utf8" });
  const programs = [
    "/usr/bin/sort",
    "/bin/sh",
    "/usr/bin/cmp",
    lab.path("tools/sort"),
    lab.path("tools/mine.sh"),
    "run.sh",
  ];
  const data = ["/db/ref.fa", "/usr/share/dict/words", "/usr/local/share/genomes/hg38.fa", "lib/model.py", "etc/a.ini"];
  const system = ["/etc/ld.so.cache", "/opt/x/libhts.so.3", "/usr/share/locale/de/x.mo", ".venv/pyvenv.cfg"];
  const found = await used(lab.path("project"), programs, [...data, ...system]);
  expect(versions(found)).toEqual([
    `sort ${installed("coreutils")}`,
    `sh ${installed(realpathSync("/bin/sh").split("/").at(-1))}`,
    `cmp ${installed("diffutils")}`,
    ...["sort", "mine.sh", "run.sh"].map((name) => `${name} unknown`),
  ]);
  expect(found.software[0]).toMatchObject({
    source: "dpkg",
    package: "coreutils",
    url: expect.stringMatching(/^http/),
  });
  expect(found.inputs).toEqual([lab.path("tools/mine.sh"), "run.sh", ...data]);

  const [, ranEarlier] = await withSoftware(
    [{ kind: "executed", path: programs[0], size: 1, contentId: "0" }],
    lab.dir,
  );
  expect(ranEarlier).toEqual({ kind: "software", role: "program", name: "sort", path: programs[0], contentId: "0" });
});

test("a program of an RPM package has its version until its file is replaced", async (context) => {
  needPrograms(context, "rpm", "rpmbuild");
  const lab = laboratory();
  const home = mkdtempSync(`${tmpdir()}/rpm-`);
  vi.stubEnv("HOME", home);
  onTestFinished(() => {
    vi.unstubAllEnvs();
    rmSync(home, { recursive: true });
  });
  const tool = `${home}/opt/bin/aligner`;
  const spec = lab.write(
    "aligner.spec",
    `Name: aligner\nVersion: 2.1\nRelease: 3\nSummary: x\nLicense: MIT\nURL: https://example.org/aligner\nBuildArch: noarch
%description\n%install\ninstall -D /dev/null %{buildroot}${tool}\n%files\n${tool}\n`,
  );
  execFileSync("rpmbuild", ["-bb", "--define", "__os_install_post %{nil}", spec], { stdio: "pipe" });
  execFileSync("rpm", ["-i", "--nodeps", `${home}/rpmbuild/RPMS/noarch/aligner-2.1-3.noarch.rpm`], { stdio: "pipe" });
  expect((await used(lab.dir, [tool])).software).toMatchObject([
    { source: "rpm", version: "2.1-3", url: "https://example.org/aligner" },
  ]);
  copyFileSync("/usr/bin/true", tool);
  expect(versions(await used(lab.dir, [tool]))).toEqual(["aligner unknown"]);
});

test("a conda program has its package's version, and the rest of its environment is no input", async (context) => {
  const prefix = `${process.env.XDG_CACHE_HOME ?? `${homedir()}/.cache`}/rastro/compose`;
  if (!existsSync(prefix)) needPrograms(context, "docker-compose from .ci/install-tools");
  const [, version] = /docker-compose-([\d.]+)-/.exec(readdirSync(`${prefix}/conda-meta`).join()) ?? [];
  const data = `${prefix}/share/adapters.fa`;
  const found = await used(laboratory().dir, [`${prefix}/bin/docker-compose`], [`${prefix}/lib/x.dat`, data]);
  expect(found).toMatchObject({ software: [{ source: "conda", version }], inputs: [data] });
});

test("pip's own program and modules have its version", async (context) => {
  const bin = needPython(context, "exports");
  const script = "import pip; print(pip.__version__, pip.__file__)";
  const [version, file] = execFileSync(`${bin}/python`, ["-c", script], { encoding: "utf8" }).trim().split(" ");
  const found = await used(laboratory().dir, [`${bin}/pip`], [file]);
  expect([versions(found), found.inputs]).toEqual([[`pip ${version}`, `pip ${version}`], []]);
});

test("only the Python and R packages that were loaded are named, also after an upgrade", async () => {
  const distribution = (folder: string, name: string, version: string, ...files: string[]) => ({
    [`${folder}/${name}-${version}.dist-info/METADATA`]: `Name: ${name}\nVersion: ${version}\n\nVersion: in the readme`,
    [`${folder}/${name}-${version}.dist-info/RECORD`]: files.map((file) => `${file},sha256=x,1\n`).join(""),
  });
  const site = "env/lib/python3.11/site-packages";
  const lab = laboratory({
    ...distribution(site, "biopython", "1.84", "Bio/__init__.py", "Bio/SeqIO/__init__.py"),
    ...distribution(site, "protobuf", "5.0", "google/protobuf/a.py"),
    ...distribution(site, "storage", "2.0", "google/cloud/storage/a.py"),
    ...distribution("vendor", "six", "1.16", "six.py"),
    [`${site}/PyYAML-6.0.egg-info/PKG-INFO`]: "Name: PyYAML\nVersion: 6.0\nHome-page: https://pyyaml.org/\n",
    [`${site}/PyYAML-6.0.egg-info/top_level.txt`]: "yaml\n",
    "rlib/ape/DESCRIPTION": "Package: ape\nVersion: 5.7-1\nURL: https://a.org, https://b.org\nBuilt: R 4.2.2\n",
    "rlib/other/DESCRIPTION": "Package: other\nVersion: 1\nBuilt: R 4.2.2\n",
    "mine/DESCRIPTION": "Package: mine\nVersion: 1\n",
  });
  const own = ["vendor/helper.py", "mine/R/fit.R", "rlib/ape/extdata/tree.nwk"];
  const modules = ["Bio/SeqIO/__pycache__/__init__.cpython-311.pyc", "google/protobuf/a.py", "yaml/x.py"];
  const read = [
    ...modules.map((path) => `${site}/${path}`),
    "vendor/six.py",
    "rlib/ape/R/ape.rdb",
    "rlib/other/Meta/package.rds",
  ];
  const found = await used(lab.dir, [], [...read, ...own]);
  expect(versions(found)).toEqual(["ape 5.7-1", "biopython 1.84", "protobuf 5.0", "PyYAML 6.0", "six 1.16"]);
  expect(found.software[0]).toMatchObject({ path: "rlib/ape/DESCRIPTION", url: "https://a.org" });
  expect(found.inputs).toEqual(own);

  rmSync(lab.path("vendor/six-1.16.dist-info"), { recursive: true });
  for (const [path, text] of Object.entries(distribution("vendor", "six", "1.17", "six.py"))) lab.write(path, text);
  expect(versions(await used(lab.dir, [], ["vendor/six.py"]))).toEqual(["six 1.17"]);
});

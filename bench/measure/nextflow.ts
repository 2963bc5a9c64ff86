import { execFileSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { cached } from "../inputs/cached.ts";
import { needPrograms } from "./contenders.ts";

/** The last version whose dependencies Maven Central resolves. */
const VERSION = "24.10.0";

const OPENED_PACKAGES = [
  ...["java.lang", "java.io", "java.nio", "java.net", "java.util", "java.util.concurrent.locks"],
  ...["java.util.concurrent.atomic", "java.nio.file.spi", "sun.nio.ch", "sun.nio.fs"],
];

const PROJECT = `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>rastro</groupId><artifactId>bench</artifactId><version>1</version>
  <dependencies>
    <dependency><groupId>io.nextflow</groupId><artifactId>nextflow</artifactId><version>${VERSION}</version></dependency>
  </dependencies>
</project>
`;

/** The command that runs Nextflow offline. Maven fetches its jars the first time. */
export function nextflow(...args: string[]): string[] {
  needPrograms("java", "mvn");
  const folder = cached(`nextflow-${VERSION}`, (cwd) => {
    mkdirSync(cwd);
    writeFileSync(join(cwd, "pom.xml"), PROJECT);
    execFileSync("mvn", ["--batch-mode", "--quiet", "dependency:copy-dependencies", "-DoutputDirectory=lib"], { cwd });
  });
  return [
    ...["env", "NXF_OFFLINE=true", "NXF_DISABLE_CHECK_LATEST=true", `NXF_HOME=${folder}/home`, "java"],
    ...OPENED_PACKAGES.map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`),
    ...["-cp", `${folder}/lib/*`, "nextflow.cli.Launcher", ...args],
  ];
}

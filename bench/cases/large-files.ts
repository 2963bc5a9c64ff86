import { noiseInput, noiseSamples } from "../inputs/noise.ts";
import type { Bench, Contender } from "../measure/bench.ts";
import { cores, python, rastroRun } from "../measure/contenders.ts";
import { runProcess } from "../measure/run-process.ts";
import { type Traffic, withTraffic } from "../measure/traffic.ts";
import { peerFile, workflowFile } from "../places.ts";

const SAMPLES = 8;
const LFS_THRESHOLD = 100e6;

export function largeFiles(bench: Bench): Promise<void> {
  return pipeline(bench, 101e6);
}

export function middlingFiles(bench: Bench): Promise<void> {
  return pipeline(bench, 99e6);
}

async function pipeline(bench: Bench, fullSize: number): Promise<void> {
  const [sampleBytes, referenceBytes] = [bench.scaled(fullSize), bench.scaled(500e6)];
  const inputs = { samples: noiseSamples(SAMPLES, sampleBytes), reference: noiseInput(referenceBytes) };
  const ours = (lean: boolean, ...flags: string[]): string[] => [
    ...["env", `RASTRO_LFS_THRESHOLD=${bench.scaled(LFS_THRESHOLD)}`],
    ...rastroRun(workflowFile("large-files"), { ...inputs, lean }, ...flags),
  ];
  const config = Object.entries(inputs).map(([name, path]) => `${name}=${path}`);
  const theirs = python("snakemake", "-s", peerFile("large-files.smk"), `-c${cores}`, "--quiet", "--config", ...config);

  const versioned = new Pipeline("Rastro", ours(false));
  const lean = new Pipeline("Rastro, store: false and link", ours(true));
  const snakemake = new Pipeline("Snakemake", theirs);
  const resumed = new Pipeline("Rastro --resume", ours(false, "--resume"), versioned);
  const leanResumed = new Pipeline("Rastro --resume, store: false and link", ours(true, "--resume"), lean);
  const again = new Pipeline("Snakemake again", theirs, snakemake);
  // A link changes its original's stamp, so each resume follows its own run at once.
  const timings = await bench.compare(versioned, resumed, lean, leanResumed, snakemake, again);
  const [first, firstResume, second, secondResume, peer, peerResume] = timings;
  bench.ratio("Time against Snakemake", first, peer, 1.15);
  bench.ratio("The same with store: false and link", second, peer);
  bench.ratio("Time of a resume against Snakemake's", firstResume, peerResume, 0.5);
  bench.ratio("The same with store: false and link", secondResume, peerResume, 0.5);

  // Noise does not shrink, so each step writes as much as the samples hold.
  const step = SAMPLES * sampleBytes;
  const onceMore = fullSize > LFS_THRESHOLD ? 0 : step;
  const once = referenceBytes + 4 * step + 3 * onceMore;
  const ratio = (what: string, value: number, atMost: number): void =>
    void bench.targets.push({ what, value, unit: "×", atMost });
  const allowance = onceMore ? ", each file under the threshold once more" : "";
  ratio(`Bytes written against inputs, outputs and results once${allowance}`, versioned.traffic.written / once, 1.05);
  ratio(
    `Bytes written with store: false and link against Snakemake${allowance}`,
    lean.traffic.written / (snakemake.traffic.written + 2 * onceMore),
    1.05,
  );
  for (const { name, traffic } of [resumed, leanResumed]) {
    ratio(`Bytes read by ${name}, its own code included, against one sample`, traffic.read / sampleBytes, 0.5);
  }
}

/** A contender that counts its bytes. With `after`, it runs where that one last did. */
class Pipeline implements Contender {
  readonly name: string;
  traffic: Traffic = { read: 0, written: 0 };
  #folder = "";
  readonly #words: string[];
  readonly #after: Pipeline | undefined;

  constructor(name: string, words: string[], after?: Pipeline) {
    this.name = name;
    this.#words = words;
    this.#after = after;
  }

  readonly run: Contender["run"] = async (folder) => {
    this.#folder = this.#after ? this.#after.#folder : folder;
    const [finished, traffic] = await withTraffic(() => runProcess(this.#words, this.#folder));
    this.traffic = traffic;
    const sums = await runProcess(["sh", "-c", "cksum results/*/upper.bin"], this.#folder);
    return { ...finished, answer: sums.stdout };
  };
}

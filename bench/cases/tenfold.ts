import { salesInput } from "../inputs/sales.ts";
import { smallFilesInput, textInput } from "../inputs/text.ts";
import { type Bench, type Contender, checkEqual, type Timing } from "../measure/bench.ts";
import { command } from "../measure/contenders.ts";
import { peerFile } from "../places.ts";
import { addSales, ROWS, totals } from "./sales.ts";
import { buildTrees, fastaInput } from "./sciphy.ts";
import { FILES, sortFiles, sortWithXargs } from "./sorts.ts";
import { commonest, countWords, LINES } from "./wordcount.ts";

export async function wordcountTenfold(bench: Bench): Promise<void> {
  const [small, big] = [1, 10].map((times) => textInput(times * bench.scaled(LINES)));
  const loop = command("a Node loop", [process.execPath, peerFile("wordcount.mjs"), big], commonest);
  await tenfold(bench, countWords("Rastro", small), countWords("Rastro, tenfold", big), loop);
}

export async function salesTenfold(bench: Bench): Promise<void> {
  const [small, big] = [1, 10].map((times) => salesInput(times * bench.scaled(ROWS)));
  const awk = command("awk", ["awk", "-F,", "-f", peerFile("sales.awk"), big.products, big.sales], totals);
  await tenfold(bench, addSales("Rastro", small), addSales("Rastro, tenfold", big), awk);
}

export async function sortsTenfold(bench: Bench): Promise<void> {
  const [small, big] = [1, 10].map((times) => smallFilesInput(times * bench.scaled(FILES)));
  await tenfold(bench, sortFiles("Rastro", small), sortFiles("Rastro, tenfold", big), sortWithXargs(big));
}

export async function sortsHundredfold(bench: Bench): Promise<void> {
  const [small, big] = [10, 100].map((times) => smallFilesInput(times * bench.scaled(FILES)));
  const limits = { times: 11, megabytes: 1000 };
  await tenfold(bench, sortFiles("Tenfold", small), sortFiles("Hundredfold", big), sortWithXargs(big), limits);
}

export async function sciphyTenfold(bench: Bench): Promise<void> {
  const [small, big] = [1, 10].map((times) => fastaInput(bench, times));
  const [once, tenTimes] = await bench.compare(buildTrees("Rastro", small), buildTrees("Rastro, tenfold", big));
  bench.ratio("Time against a tenth of the input", tenTimes, once, 12);
  bench.memory("Peak memory", tenTimes, 1500);
}

/** `judge` is not timed. It gives the answer that the big run must give. */
export async function tenfold(
  bench: Bench,
  small: Contender,
  big: Contender,
  judge: Contender,
  limits = { times: 12, megabytes: 1500 },
): Promise<Timing[]> {
  const expected = (await judge.run(bench.folder())).answer;
  const [once, tenTimes] = await bench.compare(small, {
    name: big.name,
    pace: "slow",
    async run(folder) {
      const { answer, ...sample } = await big.run(folder);
      checkEqual(`${big.name} and ${judge.name}`, answer, expected);
      return sample;
    },
  });
  bench.ratio("Time against a tenth of the input", tenTimes, once, limits.times);
  bench.memory("Peak memory", tenTimes, limits.megabytes);
  return [once, tenTimes];
}

import type { Command } from "commander";
import { counted } from "../../model/counted.ts";
import { answer, globalOptions } from "../answer.ts";

export function addStoreCommands(program: Command): void {
  program
    .command("sync")
    .description("deliver the records that wait in the home because their store was down")
    .action(sync);
  program
    .command("copy")
    .description("copy a run's record to another store")
    .argument("<run>", "a run's id, the start of one, or latest")
    .requiredOption("--to <store>", "sqlite:PATH, a path that ends in .db, or cassandra://host:port/keyspace")
    .action(copy);
}

async function sync(_flags: unknown, command: Command): Promise<void> {
  const [{ locateHome }, { syncSpool }, { plain }] = await Promise.all([
    import("../../provenance/home.ts"),
    import("../../stores/spool/sync-spool.ts"),
    import("../text.ts"),
  ]);
  await answer(command, await syncSpool(locateHome(globalOptions(command))), ({ delivered, otherStores }) =>
    plain(
      [
        delivered.length === 0
          ? "Nothing waits for this store."
          : `Delivered ${counted(delivered.length, "run")}: ${delivered.join(", ")}.`,
        ...otherStores.map((address) => `Records wait for ${address}. Name it with --store to deliver them.`),
      ].join("\n"),
    ),
  );
}

async function copy(run: string, { to }: { to: string }, command: Command): Promise<void> {
  const [{ copyToStore }, { plain }] = await Promise.all([import("../../upkeep/copy.ts"), import("../text.ts")]);
  await answer(command, await copyToStore(run, globalOptions(command), to), (copied) =>
    plain(`Copied run ${copied.runId} from ${copied.from} to ${copied.to}. Its files stay in the repository.`),
  );
}

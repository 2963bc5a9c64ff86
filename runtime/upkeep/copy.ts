import { InputError } from "../model/errors.ts";
import { type HomeOptions, locateHome } from "../provenance/home.ts";
import { makePrivateStore } from "../provenance/privacy.ts";
import { RunReader } from "../provenance/run-reader.ts";
import { copyRun } from "../stores/copy-run.ts";
import { openStore } from "../stores/open-store.ts";
import { noteHolder } from "../versions/holders.ts";
import { holderName } from "./remove.ts";

export async function copyToStore(
  name: string,
  options: HomeOptions,
  address: string,
): Promise<{ runId: string; from: string; to: string }> {
  const home = locateHome(options);
  const from = await openStore({ ...home, create: false });
  try {
    const { runId, status } = (await RunReader.open(from, name)).run;
    if (status === "running") throw new InputError(`Run ${runId} is still going on. Copy it when it has ended.`);
    makePrivateStore({ ...home, store: address });
    const to = await openStore({ home: home.home, store: address, create: true });
    try {
      if (to.address === from.address) throw new InputError(`The run is already in ${to.address}. Name another store.`);
      for (const copied of await copyRun(from, to, runId)) {
        for (const store of [from, to]) noteHolder(home.repository, copied, holderName(store, home));
      }
      return { runId, from: from.address, to: to.address };
    } finally {
      await to.close();
    }
  } finally {
    await from.close();
  }
}

import { dirname } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { InputError } from "../../model/errors.ts";
import { StoreDownError, StoreError } from "../errors.ts";
import type { RecordKind, RecordOf } from "../record-columns.ts";
import { runOf, type Store } from "../store.ts";
import { type Connect, Delivery } from "./delivery.ts";
import { JournalIndex } from "./journal-index.ts";
import { createSpool, type Spool } from "./spool-folder.ts";

/**
 * Every write goes to a local journal first, and on to the store in the background. So a run never waits for the
 * store, reads its own steps back during an outage, and loses nothing when either side is killed.
 */
export async function openSpooledStore(
  home: string,
  address: string,
  connect: Connect,
  onNotice: (text: string) => void,
): Promise<Store> {
  const waitMs = waitSeconds() * 1000;
  const spool = createSpool(home, address);
  const delivery = new Delivery(spool.journal, connect, onNotice);
  try {
    await delivery.start();
  } catch (error) {
    spool.delete();
    throw error;
  }
  return spooledStore(spool, delivery, waitMs, onNotice);
}

function spooledStore(spool: Spool, delivery: Delivery, waitMs: number, onNotice: (text: string) => void): Store {
  const { journal } = spool;
  const index = new JournalIndex(journal);
  /** The runs that began here, of which the journal has everything. */
  const ownRuns = new Set<string>();
  /** The end of the last write to any other run. */
  let othersEnd = 0;
  let closing: Promise<void> | undefined;

  /** Asks the store once it has all up to `offset`, and again after an outage, within the time allowed. */
  async function ask<Result>(question: (store: Store) => Promise<Result>, offset = othersEnd): Promise<Result> {
    for (const deadline = Date.now() + waitMs; ; ) {
      const store = await delivery.catchUp(offset, waitMs);
      if (!store) throw delivery.failure ?? closed();
      try {
        return await question(store);
      } catch (error) {
        if (!(error instanceof StoreDownError) || Date.now() >= deadline) throw error;
        await sleep(200);
      }
    }
  }
  const closed = () => new StoreError(`The store ${journal.address} is closed.`);
  const askWithAll = <Result>(question: (store: Store) => Promise<Result>) => ask(question, journal.end);
  const isOwn = (runId: string) => !closing && ownRuns.has(runId);
  const list = async <Kind extends RecordKind>(
    kind: Kind,
    key: [runId: string, ...rest: (string | number)[]],
    question: (store: Store) => Promise<RecordOf<Kind>[]>,
  ) => (isOwn(key[0]) ? index.records(kind, ...key) : ask(question));
  const one = async <Kind extends RecordKind>(
    kind: Kind,
    key: [runId: string, ...rest: (string | number)[]],
    question: (store: Store) => Promise<RecordOf<Kind> | undefined>,
  ) => (isOwn(key[0]) ? index.records(kind, ...key)[0] : ask(question));

  /** Doing work again is always right, so an outage costs time and nothing else. */
  async function lookUp<Kind extends "reuse" | "cache">(
    kind: Kind,
    keys: readonly string[],
    question: (store: Store) => Promise<RecordOf<Kind>[]>,
  ): Promise<RecordOf<Kind>[]> {
    const asking = delivery.store && question(delivery.store);
    const found = await asking?.catch((error) => {
      if (!(error instanceof StoreDownError)) throw error;
    });
    const own = [...ownRuns].filter(isOwn).flatMap((runId) => keys.flatMap((key) => index.records(kind, runId, key)));
    return [...(found ?? []).filter(({ runId }) => !ownRuns.has(runId)), ...own];
  }

  async function close(): Promise<void> {
    const isDelivered = await delivery.catchUp(journal.end, waitMs);
    await delivery.stop();
    if (isDelivered) return spool.delete();
    spool.keep();
    onNotice(
      `${journal.address} does not have the whole record of the run. It waits in ${dirname(journal.path)}. ` +
        "Run rastro sync with the same --home and --store to deliver it.",
    );
  }

  return {
    address: journal.address,
    async write(writes) {
      if (closing) throw closed();
      const offsets = journal.append(writes);
      for (const write of writes) {
        if (write.kind === "run" && write.record.status === "running") ownRuns.add(write.record.runId);
      }
      for (const [position, write] of writes.entries()) {
        index.add(write, offsets[position] as number);
        if (!ownRuns.has(runOf(write))) othersEnd = journal.end;
      }
      delivery.wake();
    },
    runs: () => askWithAll((store) => store.runs()),
    run: (runId) => one("run", [runId], (store) => store.run(runId)),
    steps: (runId) => list("step", [runId], (store) => store.steps(runId)),
    partitions: (runId, step) => list("partition", [runId, step], (store) => store.partitions(runId, step)),
    partition: (...key) => one("partition", key, (store) => store.partition(...key)),
    chunk: async (key) => (isOwn(key.runId) ? index.chunk(key) : ask((store) => store.chunk(key))),
    tasks: (runId, step) => list("task", [runId, step], (store) => store.tasks(runId, step)),
    task: (...key) => one("task", key, (store) => store.task(...key)),
    actions: (runId) => list("action", [runId], (store) => store.actions(runId)),
    files: (runId, step, partition) =>
      list("file", partition === undefined ? [runId, step] : [runId, step, partition], (store) =>
        store.files(runId, step, partition),
      ),
    filesWithContent: (contentId) => askWithAll((store) => store.filesWithContent(contentId)),
    reusable: (key) => lookUp("reuse", [key], (store) => store.reusable(key)),
    cached: (keys) => lookUp("cache", keys, (store) => store.cached(keys)),
    async cacheEntries(addresses) {
      const others = addresses.filter(({ runId }) => !isOwn(runId));
      const found = (others.length === 0 ? [] : await ask((store) => store.cacheEntries(others))).values();
      return addresses.map(({ runId, key, step, task }) =>
        isOwn(runId) ? index.records("cache", runId, key, step, task)[0] : found.next().value,
      );
    },
    annotations: (runId) => askWithAll((store) => store.annotations(runId)),
    async *dump(runId) {
      yield* await askWithAll(async (store) => store.dump(runId));
    },
    async remove(runId, keep) {
      await askWithAll((store) => store.remove(runId, keep));
      ownRuns.delete(runId);
    },
    compact: () => askWithAll((store) => store.compact()),
    documents: {
      put: (...document) => ask((store) => store.documents.put(...document)),
      get: (...key) => ask((store) => store.documents.get(...key)),
      bytes: (...key) => ask((store) => store.documents.bytes(...key)),
      list: (collection) => ask((store) => store.documents.list(collection)),
      delete: (...key) => ask((store) => store.documents.delete(...key)),
    },
    close() {
      closing ??= close();
      return closing;
    },
  };
}

function waitSeconds(): number {
  const text = process.env.RASTRO_SPOOL_WAIT || "30";
  const seconds = Number(text);
  if (seconds >= 0) return seconds;
  throw new InputError(`RASTRO_SPOOL_WAIT is "${text}". Set it to a number of seconds, such as 30.`);
}

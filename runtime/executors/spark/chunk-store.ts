import type { ChunkReport, Report, Stage } from "../../engine/stage.ts";
import type { Contents } from "../../files/contents.ts";
import { chunkWrites } from "../../provenance/chunk-writes.ts";
import type { CassandraAddress } from "../../stores/cassandra/address.ts";
import type { Store } from "../../stores/store.ts";

/** Lets an executor write its chunks to Cassandra itself, so that they do not pass through the driver. */
export class ChunkStore {
  private readonly address: CassandraAddress;
  private readonly runId: string;
  private readonly contents: Contents;
  private store: Store | undefined;

  constructor(address: CassandraAddress, runId: string, contents: Contents) {
    this.address = address;
    this.runId = runId;
    this.contents = contents;
  }

  /**
   * A chunk is only found through its partition's record, so any attempt may write its own. Typed rows show in `cqlsh`
   * at once, so they are handed back, to wait until their attempt has won.
   */
  async storeChunks(stage: Stage, reports: Report[]): Promise<{ rows: Report[]; rest: Report[] }> {
    const chunks = reports.filter((report) => report.kind === "chunk");
    const rows = chunks.filter(({ holds }) => holds === "rows");
    await this.write(
      stage,
      chunks.filter(({ holds }) => holds !== "rows"),
    );
    const notes = rows.map(
      ({ step, partition, attempt }): Report => ({ kind: "storedRows", step, partition, attempt }),
    );
    return { rows, rest: [...notes, ...reports.filter(({ kind }) => kind !== "chunk")] };
  }

  async storeRows(stage: Stage, batches: Iterable<Report[]>): Promise<void> {
    for (const reports of batches) {
      await this.write(
        stage,
        reports.filter((report) => report.kind === "chunk"),
      );
    }
  }

  private async write({ steps }: Stage, chunks: ChunkReport[]): Promise<void> {
    if (chunks.length === 0) return;
    const { openCassandraStore } = await import("../../stores/cassandra/store.ts");
    this.store ??= await openCassandraStore(this.address, false);
    await this.store.write(
      chunks.flatMap((chunk) => {
        // The chunks of a shuffle's first half belong to a step of the next stage, and never hold rows.
        const { name = "", fields } = steps.find(({ id }) => id === chunk.step) ?? {};
        return chunkWrites(chunk, { runId: this.runId, name, fields }, this.contents);
      }),
    );
  }
}

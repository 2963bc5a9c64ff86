import { isFileUse, ObservationSieve } from "../../model/observations.ts";
import type { InputFile, StepRecord } from "../../model/records.ts";
import type { RunReader } from "../../provenance/run-reader.ts";
import type { Readers } from "../readers.ts";
import type { ProgramTask } from "./program-records.ts";

/** Finds the tasks that read, ran or declared a file with some content. It reads each shared list once for all runs. */
export class ContentReaders {
  private readonly readers: Readers;
  private readonly contentId: string;
  private readonly sieve = new ObservationSieve((each) =>
    isFileUse(each) && each.contentId === this.contentId ? each : undefined,
  );
  private readonly declared = new WeakMap<InputFile[], InputFile[]>();

  constructor(readers: Readers, contentId: string) {
    this.readers = readers;
    this.contentId = contentId;
  }

  /** By the path under which they met it. */
  async inStep(reader: RunReader, step: StepRecord): Promise<Map<string, ProgramTask[]>> {
    const found = new Map<string, ProgramTask[]>();
    for (const task of await this.readers.programs.tasks(reader, step)) {
      const { program } = task;
      const own = program.observationSet === undefined && program.contentId === this.contentId ? [program] : [];
      const files = [
        ...own,
        ...this.among(program.dependencies),
        ...(await this.readers.programs.pick(task, this.sieve)),
      ];
      for (const path of new Set(files.map((file) => file.path)))
        if (!found.get(path)?.push(task)) found.set(path, [task]);
    }
    return found;
  }

  private among(files: InputFile[] = []): InputFile[] {
    const found = this.declared.get(files) ?? files.filter(({ contentId }) => contentId === this.contentId);
    this.declared.set(files, found);
    return found;
  }
}

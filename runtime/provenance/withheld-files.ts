import { filesOf } from "../cache/cache.ts";
import type { Contents } from "../files/contents.ts";
import type { CacheEntry, RunRecord, StepRecord } from "../model/records.ts";
import type { Store } from "../stores/store.ts";
import { hasContent } from "../versions/blobs.ts";

const MOST_NAMED = 10;

interface Setting {
  store: Store;
  contents: Contents;
  secrets: readonly string[];
}

/** Accounts for the files of a run that hold a secret, and so are in no repository. */
export class WithheldFiles {
  private readonly run: RunRecord;
  private readonly setting: Setting;
  /** The content id of each, by the name that the user knows it by. */
  private readonly names = new Map<string, string>();
  /** How many secrets were known before the run stored anything. */
  private knownEarly: number | undefined;

  constructor(run: RunRecord, setting: Setting) {
    this.run = run;
    this.setting = setting;
    setting.contents.secretFiles.searchFor(setting.secrets);
  }

  workBegins(): void {
    this.knownEarly ??= this.setting.secrets.length;
  }

  /** A file that was only passed on or published has been named where it came in. */
  name(files: { contentId: string; path: string; group?: string; fresh?: boolean }[]): void {
    for (const { contentId, path, group, fresh = true } of files) {
      if (fresh) this.names.set(group ? `${group}/${path}` : path, contentId);
    }
  }

  /** Why an earlier result cannot be taken, if it has one of its run's `secretFiles` and this run lacks that file. */
  async lackedBy({ result, runId }: CacheEntry, secretFiles: string[]): Promise<string | undefined> {
    const { contents } = this.setting;
    for (const entry of secretFiles.length === 0 ? [] : filesOf(result, contents)) {
      if (secretFiles.includes(entry.contentId) && !(await contents.isPersisted(entry)))
        return `its file ${entry.path} holds a secret, so run ${runId} did not store it`;
    }
    return undefined;
  }

  /** Lists the files in the run's record, once all its secrets are known. Gives what the user should be told. */
  async settle(steps: StepRecord[]): Promise<string[]> {
    const { run } = this;
    const { store, contents, secrets } = this.setting;
    const { secretFiles, workspace } = contents;
    if (secrets.length > (this.knownEarly ?? secrets.length) && workspace !== undefined) {
      const { withholdStored } = await import("./late-secrets.ts");
      this.name(await withholdStored({ run, steps, store, contents, workspace }));
    }
    run.secretFiles = secretFiles.list();
    this.name(run.scripts?.filter(({ contentId }) => secretFiles.has(contentId)) ?? []);
    const { repository } = run;
    const stored = [...this.names].filter(([, contentId]) => repository && hasContent(repository, contentId));
    return [
      ...listing("These files hold a secret, so they are kept out of git and of exports", [...this.names.keys()]),
      ...listing(
        'The repository has a copy of these from before the secret was known. "rastro gc" removes it, once no other run holds it',
        stored.map(([name]) => name),
      ),
    ];
  }
}

function listing(sentence: string, names: string[]): string[] {
  const more = names.length > MOST_NAMED ? `, and ${names.length - MOST_NAMED} more` : "";
  return names.length === 0 ? [] : [`${sentence}: ${names.toSorted().slice(0, MOST_NAMED).join(", ")}${more}.`];
}

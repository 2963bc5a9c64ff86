/** A run's derivation edges, one by one, between the elements that readers may see. */

import { DamagedDataError } from "../codec/bytes.ts";
import type { Page } from "../codec/pages.ts";
import { formatElementId } from "../model/element-id.ts";
import { getOrInsert } from "../model/maps.ts";
import type { StepRecord } from "../model/records.ts";
import { chunksOf, type RunReader } from "../provenance/run-reader.ts";
import { lineagePages } from "../query/edges.ts";
import { GroupMembers, type Link, PageLinks } from "../query/links.ts";
import { idIn } from "../query/readers.ts";
import { inputsOfGroup } from "../query/step-files.ts";
import type { ProgramUses } from "./program-uses.ts";
import type { Snapshot } from "./snapshot.ts";

/**
 * Where more inputs than this are shared by many outputs, the edges go through one collection of the inputs. So n
 * inputs and m outputs need n + m edges, and not n times m.
 */
const MOST_DIRECT = 32;
const CACHED_CHUNKS = 64;
const BATCH = 2048;

/** `from` and `to` are qualified names. */
export interface Derivation {
  from: string;
  to: string;
  /** `from` was seen together with other inputs, and may have had no part in `to`. */
  coarse: boolean;
}

interface Place {
  step: StepRecord;
  partition: number;
  ordinal: number;
}

interface Source {
  name: string;
  coarse: boolean;
}

export function elementName(runId: string, step: number, partition: number, ordinal: number): string {
  return `element:${formatElementId({ runId, step, partition, ordinal })}`;
}

export function inputName(step: number, input: number): string {
  return `run:input-${step}-${input}`;
}

export function readName({ number }: { number: number }): string {
  return `run:read-${number}`;
}

export class Derivations {
  private readonly uses: ProgramUses;
  private readonly reader: RunReader;

  private readonly chunks = new Map<string, (Page & { links?: PageLinks })[]>();
  private readonly members = new Map<number, GroupMembers>();

  constructor({ reader, uses }: Snapshot) {
    this.uses = uses;
    this.reader = reader;
  }

  /** The edges into the elements of the steps that are not ignored. */
  async *ofElements(): AsyncGenerator<Derivation[]> {
    const out: Derivation[] = [];
    for (const step of this.reader.steps.filter(({ ignored }) => !ignored)) {
      for await (const { links, partition, first, count } of this.pages(step)) {
        for (let at = 0; at < count; at++) {
          const place = { step, partition, ordinal: first + at };
          const to = elementName(step.runId, step.id, partition, place.ordinal);
          const rest = this.add(to, this.sourcesOf(place, links, at), step, out);
          for await (const _ of rest) yield out.splice(0);
        }
      }
      this.members.delete(step.id);
    }
    yield out;
  }

  /** The collections that edges go through. `members` can be left unread. */
  async *collections(): AsyncGenerator<{ name: string; members: AsyncIterable<Derivation[]> }> {
    for (const step of this.reader.steps.filter(({ ignored, coarse }) => ignored || coarse)) {
      let last = "";
      for await (const { links, partition, first, count } of this.pages(step)) {
        for (const link of links.of(0)) {
          if (link.kind !== "range" || link.count <= MOST_DIRECT) break;
          const name = rangeName(step, link);
          if (name !== last) yield { name, members: this.edgesTo(name, this.inRange(step, link, false), step) };
          last = name;
        }
        for (let at = 0; at < count && step.ignored; at++) {
          if (!(await this.hasManyParents(step, links, at))) continue;
          const place = { step, partition, ordinal: first + at };
          const name = ignoredName(place);
          yield { name, members: this.edgesTo(name, this.sourcesOf(place, links, at), step) };
        }
      }
    }
  }

  private async *edgesTo(to: string, sources: AsyncIterable<Source>, step: StepRecord): AsyncGenerator<Derivation[]> {
    const out: Derivation[] = [];
    for await (const _ of this.add(to, sources, step, out)) yield out.splice(0);
    yield out;
  }

  /** Adds the edges to `out`, and pauses whenever that is full. */
  private async *add(
    to: string,
    sources: AsyncIterable<Source>,
    step: StepRecord,
    out: Derivation[],
  ): AsyncGenerator<void> {
    // Two ways lead to one element only through an ignored step, or through two sides with the same parent.
    const mayRepeat =
      new Set(step.parents).size < step.parents.length || step.parents.some((id) => this.reader.step(id).ignored);
    const seen = mayRepeat ? new Set<string>() : undefined;
    for await (const { name, coarse } of sources) {
      const key = seen && `${coarse} ${name}`;
      if (key && seen.size === seen.add(key).size) continue;
      if (out.push({ from: name, to, coarse }) >= BATCH) yield;
    }
  }

  private async *sourcesOf(place: Place, links: PageLinks, at: number, coarse = false): AsyncGenerator<Source> {
    const { step, partition, ordinal } = place;
    if (step.origin) yield { name: elementName(step.origin.runId, step.origin.step, partition, ordinal), coarse };
    for (const input of inputsOfGroup(step, partition, ordinal)) yield { name: inputName(step.id, input), coarse };
    for (const file of this.uses.filesOfElement(step.id, partition, ordinal)) yield { name: readName(file), coarse };
    for (const link of links.of(at)) {
      if (link.kind === "line") {
        yield { name: inputName(step.id, link.input), coarse };
      } else if (link.kind === "range") {
        const doubtful = coarse || step.coarse;
        if (link.count > MOST_DIRECT) yield { name: rangeName(step, link), coarse: doubtful };
        else yield* this.inRange(step, link, doubtful);
      } else {
        const parent = this.parentOf(step, link);
        // An error that a transformer did not tie to one record lists the whole batch.
        const doubtful = coarse || (step.coarse && links.count(at) > 1);
        for (const ordinal of link.kind === "group" ? await this.membersOf(step).of(link) : [link.ordinal]) {
          if (parent.ignored) yield* this.through({ step: parent, partition: link.partition, ordinal }, doubtful);
          else yield { name: elementName(step.runId, parent.id, link.partition, ordinal), coarse: doubtful };
        }
      }
    }
  }

  private async *inRange(step: StepRecord, link: Link & { kind: "range" }, coarse: boolean): AsyncGenerator<Source> {
    const parent = this.parentOf(step, link);
    for (let ordinal = link.ordinal; ordinal < link.ordinal + link.count; ordinal++) {
      if (parent.ignored) yield* this.through({ step: parent, partition: link.partition, ordinal }, coarse);
      else yield { name: elementName(step.runId, parent.id, link.partition, ordinal), coarse };
    }
  }

  /** An element of an ignored step is not shown. Its own sources take its place, or one collection if they are many. */
  private async *through(place: Place, coarse: boolean): AsyncGenerator<Source> {
    const { links, at } = await this.linksAt(place);
    if (await this.hasManyParents(place.step, links, at)) yield { name: ignoredName(place), coarse };
    else yield* this.sourcesOf(place, links, at, coarse);
  }

  private async hasManyParents(step: StepRecord, links: PageLinks, at: number): Promise<boolean> {
    let count = 0;
    for (const link of links.of(at)) {
      count += link.kind === "group" ? (await this.membersOf(step).of(link)).length : 1;
      if (count > MOST_DIRECT) return true;
    }
    return false;
  }

  private async *pages(
    step: StepRecord,
  ): AsyncGenerator<{ links: PageLinks; partition: number; first: number; count: number }> {
    for (const record of await this.reader.partitions(step.id)) {
      for await (const page of lineagePages(this.reader, record)) {
        yield { links: new PageLinks(page), partition: record.partition, first: page.first, count: page.count };
      }
    }
  }

  private async linksAt({ step, partition, ordinal }: Place): Promise<{ links: PageLinks; at: number }> {
    const record = await this.reader.partition(step.id, partition);
    const chunk = record && chunksOf(record).find(({ first, count }) => ordinal < first + count);
    if (chunk === undefined) {
      const id = idIn(step, partition, ordinal);
      throw new DamagedDataError(`The store lacks the lineage of ${id}. "rastro verify" lists every problem.`);
    }
    const key = `${step.id}/${partition}/${chunk.sequence}`;
    const pages = this.chunks.get(key) ?? (await this.reader.lineage(chunk));
    this.chunks.delete(key);
    this.chunks.set(key, pages);
    const [oldest] = this.chunks.keys();
    if (this.chunks.size > Math.max(CACHED_CHUNKS, 2 * step.partitions)) this.chunks.delete(oldest);
    let low = 0;
    for (let high = pages.length - 1; low < high; ) {
      const middle = (low + high + 1) >>> 1;
      if (chunk.first + pages[middle].first <= ordinal) low = middle;
      else high = middle - 1;
    }
    const page: Page & { links?: PageLinks } = pages[low];
    page.links ??= new PageLinks(page);
    return { links: page.links, at: ordinal - chunk.first - page.first };
  }

  private parentOf(step: StepRecord, { parent }: { parent: number }): StepRecord {
    return this.reader.step(step.parents[parent]);
  }

  private membersOf({ id }: StepRecord): GroupMembers {
    return getOrInsert(this.members, id, () => new GroupMembers(this.reader, id));
  }
}

function rangeName(step: StepRecord, { partition, ordinal }: Link & { kind: "range" }): string {
  return `run:batch-${step.id}-${partition}-${ordinal}`;
}

function ignoredName({ step, partition, ordinal }: Place): string {
  return `run:parents-${step.id}-${partition}-${ordinal}`;
}

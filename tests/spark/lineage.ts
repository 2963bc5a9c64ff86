import { openProvenance } from "rastro";
import { openStore } from "../../runtime/stores/open-store.ts";

const placeOf = (id: string) => id.slice(id.indexOf(":") + 1);

/** Every element of a step with all that it derives from in the other steps, in a form that two runs can share. */
export async function lineageOf(place: { home: string; store?: string }, runId: string, step: string, from: string[]) {
  const provenance = await openProvenance(place);
  try {
    const lineage = [];
    for (const { id, value, rows } of await provenance.elements(runId, step)) {
      const ancestors = [];
      for (const to of from) ancestors.push(...(await provenance.trace(id, { to })).elements);
      const parents = ancestors.map(({ id, value, source }) => ({ id: placeOf(id), value, source }));
      lineage.push({ id: placeOf(id), value, rows, parents });
    }
    return lineage;
  } finally {
    await provenance.close();
  }
}

/** The task records of a step, and the typed rows of all its attempts. */
export async function storedOf(place: { home: string; store?: string }, runId: string, name: string) {
  const store = await openStore({ ...place, create: false });
  try {
    const [{ id }] = (await store.steps(runId)).filter((step) => step.name === name);
    const rows = [];
    for await (const write of store.dump(runId)) {
      if (write.kind === "rows" && write.record.step === id) rows.push(...write.record.rows.map(({ cells }) => cells));
    }
    return { tasks: await store.tasks(runId, id), rows };
  } finally {
    await store.close();
  }
}

import { endWithParent } from "../../installation/end-with-parent.ts";
import { InputError } from "../../model/errors.ts";
import { openStore } from "../../stores/open-store.ts";
import { Readers } from "../readers.ts";
import { runQuery } from "./query.ts";
import type { QueryReply, QueryRequest } from "./query-process.ts";

endWithParent(Number(process.argv[2]));

process.on("message", async (request: QueryRequest) => process.send?.(await reply(request)));

async function reply({ home, query, ...options }: QueryRequest): Promise<QueryReply> {
  try {
    const store = await openStore({ ...home, create: false });
    const result = await runQuery(new Readers(store, home.repository), query, options).finally(() => store.close());
    return { kind: "answered", result };
  } catch (error) {
    return { kind: error instanceof InputError ? "refused" : "failed", message: (error as Error).message };
  }
}

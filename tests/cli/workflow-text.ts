/** The text of a workflow file whose `run(ctx, params)` has this body. */
export function workflowText(body: string, { params = "", top = "" } = {}) {
  return `import { defineWorkflow, FileGroup, FileGroupTemplate, secret, z } from "rastro"; ${top}
export default defineWorkflow({ name: "trial", scriptDir: "scripts", ${params && `params: z.object({ ${params} }),`}
  async run(ctx, params) {
${body}
  },
});
`;
}

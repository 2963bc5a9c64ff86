import { defineWorkflow } from "rastro";

export default defineWorkflow({ name: "empty", run() {} });

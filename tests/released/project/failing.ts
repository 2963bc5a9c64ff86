import { defineWorkflow } from "rastro";

export default defineWorkflow({
  name: "failing",
  run: (ctx) =>
    ctx
      .parallelize(["{", "1", "["], 1)
      .map((text) => JSON.parse(text))
      .setName("parse")
      .collect(),
});

/** These actions compute only the partitions that they need, which may differ from run to run. */
export const PARTIAL_ACTIONS = ["first", "take", "isEmpty"];

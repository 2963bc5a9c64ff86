/** What a thread and its spawner process say to each other. A spawner runs one program at a time. */
import type { Ending, Launch, StreamName } from "../launcher.ts";

export type SpawnerRequest =
  | { kind: "launch"; launch: Launch }
  | { kind: "stop" }
  /** The last output of the stream is dealt with. Until then the spawner reads no more of it. */
  | { kind: "more"; stream: StreamName };

export type SpawnerReport =
  | { kind: "running"; pid: number }
  | { kind: "output"; stream: StreamName; base64: string }
  | { kind: "ended"; ending: Ending };

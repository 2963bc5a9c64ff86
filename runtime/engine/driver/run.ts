import type { Contents } from "../../files/contents.ts";
import type { Publishing } from "../../files/publishing/publishing.ts";
import type { Pace } from "../../model/pace.ts";
import type { RunProfile } from "../../programs/profile/run-profile.ts";
import type { Recall } from "../recall/recall.ts";
import type { Executor, RunSetting } from "../stage.ts";
import type { Forecast } from "./forecast.ts";
import type { EarlierRuns, Recorder } from "./recorder.ts";
import type { Shipper } from "./shipper.ts";

/** What the parts of the driver share for the length of one run. */
export interface Run {
  setting: RunSetting;
  executor: Executor;
  recorder: Recorder;
  earlier: EarlierRuns;
  shipper: Shipper;
  profile: RunProfile;
  contents: Contents;
  publishing: Publishing;
  /** It grows as the script marks more. */
  secrets: string[];
  /** How many records of each source a preview reads. */
  preview: number | undefined;
  cancel: AbortSignal;
  pace: Pace;
  recall: Recall;
  /** The steps that take no earlier work. */
  rerun: string[] | undefined;
  /** Set in a dry run. */
  forecast: Forecast | undefined;
  nextStage(): number;
}

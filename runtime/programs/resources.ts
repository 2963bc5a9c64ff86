/** What a program holds while it runs, or what several may hold together. */
export interface Resources {
  cpus: number;
  /** 0 for a program that states no need. */
  memoryBytes: number;
}

/** Undefined if the time runs out first. The work goes on. */
export function within<Result>(ms: number, work: Promise<Result>): Promise<Result | undefined> {
  return new Promise((settle, fail) => {
    const timer = setTimeout(settle, ms, undefined);
    work.then(settle, fail).finally(() => clearTimeout(timer));
  });
}

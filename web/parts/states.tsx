import type { ReactNode } from "react";
import type { Asked } from "../data/use-answer.ts";
import { Link } from "./link.tsx";

interface AnsweredProps<T> {
  asked: Asked<T>;
  waiting?: string;
  children(answer: T): ReactNode;
}

/** Shows an answer, or that it is on its way, or why it did not come. */
export function Answered<T>({ asked, waiting, children }: AnsweredProps<T>): ReactNode {
  return (
    <>
      {asked.error !== undefined && <Failure message={asked.error} retry={asked.retry} />}
      {asked.answer !== undefined ? children(asked.answer) : asked.loading && <Loading>{waiting}</Loading>}
    </>
  );
}

export function Loading({ children = "Loading…" }: { children?: ReactNode }): ReactNode {
  return (
    <p className="loading" role="status">
      {children}
    </p>
  );
}

export function Failure({ message, retry }: { message: string; retry?(): void }): ReactNode {
  return (
    <div className="failure" role="alert">
      <p className="message">{message}</p>
      <p className="row">
        {retry && (
          <button type="button" onClick={retry}>
            Try again
          </button>
        )}
        <Link href="/">All runs</Link>
      </p>
    </div>
  );
}

export function Empty({ title, children }: { title: string; children?: ReactNode }): ReactNode {
  return (
    <div className="empty">
      <strong>{title}</strong>
      <div>{children}</div>
    </div>
  );
}

export function Status({ status }: { status: string }): ReactNode {
  return <span className={`status ${status}`}>{status}</span>;
}

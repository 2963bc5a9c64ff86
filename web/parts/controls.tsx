import type { ReactNode } from "react";
import { count } from "../data/format.ts";

interface SelectProps {
  label: string;
  value: string;
  options: (string | [value: string, label: string])[];
  onChange(value: string): void;
}

export function Select({ label, value, options, onChange }: SelectProps): ReactNode {
  return (
    <label className="field">
      <span>{label}</span>
      <select value={value} onChange={(event) => onChange(event.target.value)}>
        {options
          .map((option) => (typeof option === "string" ? [option, option] : option))
          .map(([each, text]) => (
            <option key={each} value={each}>
              {text}
            </option>
          ))}
      </select>
    </label>
  );
}

export function Switch({
  value,
  options,
  onChange,
}: {
  value: string;
  options: string[];
  onChange(value: string): void;
}): ReactNode {
  return (
    <div className="switch">
      {options.map((option) => (
        <button key={option} type="button" aria-pressed={option === value} onClick={() => onChange(option)}>
          {option}
        </button>
      ))}
    </div>
  );
}

interface PagerProps {
  /** For a pager of one thing at a time. */
  noun?: string;
  offset: number;
  size: number;
  total: number;
  onChange(offset: number | undefined): void;
}

export function Pager({ noun, offset, size, total, onChange }: PagerProps): ReactNode {
  if (total <= size && offset === 0) return null;
  const last = Math.max(Math.ceil(total / size) - 1, 0) * size;
  const button = (label: string, to: number) => (
    <button
      type="button"
      disabled={to === offset || (to > offset && offset + size >= total)}
      onClick={() => onChange(to || undefined)}
    >
      {label}
    </button>
  );
  return (
    <div className="pager">
      <span>
        {noun ? `${noun} ` : `${count(Math.min(offset + 1, total))}–`}
        {count(Math.min(offset + size, total))} of {count(total)}
      </span>
      {button("First", 0)}
      {button("Previous", Math.min(Math.max(offset - size, 0), last))}
      {button("Next", Math.min(offset + size, last))}
      {button("Last", last)}
    </div>
  );
}

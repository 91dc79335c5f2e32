import { type ReactNode, useEffect, useState } from "react";
import { Icon } from "./icon.js";

/** `value`, once it has stopped changing. */
export function useSettled<Value>(value: Value, ms = 250): Value {
  const [settled, setSettled] = useState(value);
  useEffect(() => {
    const timer = setTimeout(() => setSettled(value), ms);
    return () => clearTimeout(timer);
  }, [value, ms]);
  return settled;
}

interface SearchProps {
  label: string;
  value: string;
  onChange(value: string): void;
  /** The id of a `datalist` of suggestions. */
  list?: string;
}

export function Search({ label, value, onChange, list }: SearchProps): ReactNode {
  return (
    <div className="search">
      <Icon name="search" />
      <input
        type="search"
        aria-label={label}
        placeholder={label}
        maxLength={200}
        list={list}
        value={value}
        onChange={({ target }) => onChange(target.value)}
      />
    </div>
  );
}

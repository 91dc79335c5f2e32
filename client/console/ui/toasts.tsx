import { useMutation } from "@tanstack/react-query";
import { type ReactNode, useSyncExternalStore } from "react";
import { messageOf, refresh } from "../api.js";
import { Icon } from "./icon.js";

const SHOWN_MS = { good: 4000, bad: 10_000 };

let shown: { text: string; tone: "good" | "bad" } | undefined;
let timer: ReturnType<typeof setTimeout> | undefined;
const listeners = new Set<() => void>();

function show(next: typeof shown): void {
  shown = next;
  for (const listener of listeners) listener();
}

function subscribe(listener: () => void): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

/** Says for a moment how an action went. */
export function toast(text: string, tone: "good" | "bad" = "good"): void {
  clearTimeout(timer);
  timer = setTimeout(() => show(undefined), SHOWN_MS[tone]);
  show({ text, tone });
}

export function Toasts(): ReactNode {
  const current = useSyncExternalStore(subscribe, () => shown);
  return (
    <div className="toasts" role="status">
      {current && (
        <p className="toast">
          <Icon name={current.tone === "bad" ? "alert" : "check"} />
          {current.text}
        </p>
      )}
    </div>
  );
}

/** For a change that needs no form: makes the call, refreshes the page's data, and says how it went. */
export function useAction(): (call: () => Promise<unknown>, done?: string) => void {
  const { mutate } = useMutation({
    async mutationFn({ call, done }: { call: () => Promise<unknown>; done: string | undefined }) {
      await call();
      await refresh();
      if (done) toast(done);
    },
    onError: (error) => toast(messageOf(error), "bad"),
  });
  return (call, done) => mutate({ call, done });
}

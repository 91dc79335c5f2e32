import { type ReactNode, useEffect, useRef, useState } from "react";
import { IconButton } from "./icon.js";

/** A value to take elsewhere, with a button that copies it. `what` names it, as in "the key". */
export function Copyable({ what, value }: { what: string; value: string }): ReactNode {
  const text = useRef<HTMLElement>(null);
  const [copied, setCopied] = useState(false);
  useEffect(() => {
    const timer = copied ? setTimeout(() => setCopied(false), 2000) : undefined;
    return () => clearTimeout(timer);
  }, [copied]);

  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(value);
      setCopied(true);
    } catch {
      // A page served by plain HTTP has no clipboard, so the text is selected for the user to copy.
      if (text.current) getSelection()?.selectAllChildren(text.current);
    }
  }

  return (
    <div className="copyable">
      <code ref={text}>{value}</code>
      <IconButton
        icon={copied ? "check" : "copy"}
        label={copied ? "Copied" : `Copy ${what}`}
        onClick={copy}
      />
    </div>
  );
}
